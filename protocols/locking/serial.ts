import type { LockRef } from '../../runtime/locks/lock-queue.js';
import { EXCLUSIVE } from '../../runtime/locks/modes.js';
import { committedOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { Protocol } from '../../runtime/transaction/protocol.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';

/** One transaction at a time, in the order that they ask. */
export default class Serial extends Protocol {
  override readonly readsThePast = false;
  private readonly everything = this.txn.session.sharedBlock(1) as number as LockRef;

  override begin(): Step {
    const { txn } = this;
    const granted = txn.session.locks.acquire(this.everything, EXCLUSIVE);
    return granted ? DONE : txn.wait('{blockers} is running');
  }

  override writesInPlace(): boolean {
    return true;
  }

  read(access: Access): Step {
    this.txn.readVersion(access, committedOf(access.record));
    return DONE;
  }
}
