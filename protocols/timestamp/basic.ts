import type { Stamp } from '../../runtime/memory/clock.js';
import { committedOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { type Cause, DONE, type Step } from '../../runtime/transaction/step.js';
import { READ_BY_YOUNGER, TimestampOrdering } from './ordering.js';

const WRITTEN_BY_YOUNGER = '{item} was written by the younger {stamped}';
const LATE_READ: Cause = { reason: 'late-read', why: WRITTEN_BY_YOUNGER };
const LATE_WRITE: Cause = { reason: 'late-write', why: WRITTEN_BY_YOUNGER };

/**
 * Basic timestamp ordering: an operation that comes too late for its timestamp aborts. An item's
 * write timestamp is its newest version's, and its read timestamp is kept on the committed one.
 */
export default class BasicOrdering extends TimestampOrdering {
  override writesInPlace(): boolean {
    return true;
  }

  protected admitRead(access: Access): Step {
    const { txn, timestamp } = this;
    const { store, versions } = txn.session;
    const newest = store.newest(access.record);
    const written = versions.writeStamp(newest);
    if (written > timestamp) return txn.abort(LATE_READ, access.record, written);
    versions.raiseReadStamp(committedOf(access.record), timestamp);
    txn.readDirty(access, newest);
    return DONE;
  }

  protected admitWrite(access: Access): Step {
    const { txn, timestamp } = this;
    const { store, versions } = txn.session;
    const read = versions.readStamp(committedOf(access.record));
    if (read > timestamp) return txn.abort(READ_BY_YOUNGER, access.record, read);
    const written = versions.writeStamp(store.newest(access.record));
    if (written > timestamp) return this.obsoleteWrite(access, written);
    txn.publish(access, timestamp);
    return DONE;
  }

  protected obsoleteWrite(access: Access, written: Stamp): Step {
    return this.txn.abort(LATE_WRITE, access.record, written);
  }
}
