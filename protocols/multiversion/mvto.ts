import { NIL } from '../../runtime/memory/heap.js';
import type { Access } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import { READ_BY_YOUNGER, TimestampOrdering, UNCOMMITTED } from '../timestamp/ordering.js';

/**
 * Multiversion timestamp ordering (Reed, 1978). A read gets the version that was current at its
 * timestamp, once that has committed. A write aborts if a younger read should have got it.
 */
export default class MultiversionOrdering extends TimestampOrdering {
  override readonly keepsOldVersions = true;

  protected admitRead(access: Access): Step {
    const { txn, timestamp } = this;
    const { store, versions } = txn.session;
    const version = store.committedAsOf(access.record, timestamp);
    const draft = store.draftAsOf(access.record, timestamp);
    if (draft !== NIL && versions.writeStamp(draft) > versions.writeStamp(version)) {
      return txn.waitForWriter(access.record, draft, UNCOMMITTED);
    }
    versions.raiseReadStamp(version, timestamp);
    txn.readVersion(access, version);
    return DONE;
  }

  protected admitWrite(access: Access): Step {
    const { txn, timestamp } = this;
    const { store, versions } = txn.session;
    const read = versions.readStamp(store.committedAsOf(access.record, timestamp));
    if (read > timestamp) return txn.abort(READ_BY_YOUNGER, access.record, read);
    txn.publish(access, timestamp);
    return DONE;
  }
}
