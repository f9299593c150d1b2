import { EXCLUSIVE, NO_LOCK } from '../../runtime/locks/modes.js';
import { lockOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { Protocol } from '../../runtime/transaction/protocol.js';
import { type Cause, DONE, type Step } from '../../runtime/transaction/step.js';

export const CHANGED: Cause = {
  reason: 'validation',
  why: '{item} was changed by {writer} after it was read',
};
export const BEING_CHANGED: Cause = {
  reason: 'validation',
  why: '{item}, which it read, is being changed by another commit',
};

/** A protocol that reads without leaving a mark, writes in private, and checks at commit. */
export abstract class OptimisticProtocol extends Protocol {
  override readonly readsThePast = false;

  read(access: Access): Step {
    const stamp = this.txn.readCommitted(access);
    return stamp === access.seen ? DONE : this.txn.abort(CHANGED, access.record);
  }

  override validate(): Step {
    const { txn } = this;
    txn.retrace();
    const changed = txn.firstChanged();
    return changed ? txn.abort(CHANGED, changed.record) : DONE;
  }

  protected lockWrites(): Step {
    const { txn } = this;
    for (const access of txn.writesInOrder()) {
      if (access.mode === EXCLUSIVE) continue;
      if (!txn.session.locks.acquire(lockOf(access.record), EXCLUSIVE)) {
        return txn.wait('{blockers} is committing a write to {item}', access.record);
      }
      access.mode = EXCLUSIVE;
    }
    return DONE;
  }

  protected isLockedByAnother(access: Access): boolean {
    return access.mode === NO_LOCK && !this.txn.session.locks.isFree(lockOf(access.record));
  }
}
