import { after, later, NO_STAMP } from '../../runtime/memory/clock.js';
import { committedOf } from '../../runtime/storage/record.js';
import { UNREAD } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import { BEING_CHANGED, CHANGED, OptimisticProtocol } from './optimistic.js';

/**
 * Silo (Tu et al., 2013). Locks the writes, then checks that everything read is unchanged and
 * unlocked. The commit's stamp is just above all that it touched, so no counter is shared.
 */
export default class Silo extends OptimisticProtocol {
  override prepare(): Step {
    return this.lockWrites() || this.checkReads();
  }

  private checkReads(): Step {
    const { txn } = this;
    const { versions } = txn.session;
    let latest = NO_STAMP;
    txn.retrace();
    for (let i = 0; i < txn.accesses.count; i++) {
      const access = txn.accesses.at(i);
      if (access.seen !== UNREAD) {
        // The lock first: its holder changes the stamp before it lets go.
        if (this.isLockedByAnother(access)) return txn.abort(BEING_CHANGED, access.record);
        if (txn.hasChanged(access)) return txn.abort(CHANGED, access.record);
      }
      latest = later(latest, versions.writeStamp(committedOf(access.record)));
    }
    txn.stamp = after(latest);
    return DONE;
  }
}
