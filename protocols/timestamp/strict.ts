import { committedOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import BasicOrdering from './basic.js';
import { UNCOMMITTED } from './ordering.js';

/** Timestamp ordering that touches nothing uncommitted. Only the younger waits, so none deadlocks. */
export default class StrictOrdering extends BasicOrdering {
  protected override admitRead(access: Access): Step {
    return this.awaitOlderWriter(access) || super.admitRead(access);
  }

  protected override admitWrite(access: Access): Step {
    return this.awaitOlderWriter(access) || super.admitWrite(access);
  }

  private awaitOlderWriter({ record }: Access): Step {
    const { store, versions } = this.txn.session;
    const newest = store.newest(record);
    const pending = newest !== committedOf(record) && versions.writeStamp(newest) < this.timestamp;
    return pending ? this.txn.waitForWriter(record, newest, UNCOMMITTED) : DONE;
  }
}
