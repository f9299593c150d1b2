import { EXCLUSIVE, SHARED } from '../../runtime/locks/modes.js';
import { NIL } from '../../runtime/memory/heap.js';
import type { Access } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import StrictLocking from './strict.js';

/**
 * Two-phase locking that unlocks its writes early too, so the next holder may read a draft. Its
 * writer is past its lock point and waits for no lock, so waiting commits never form a cycle.
 */
export default class BasicLocking extends StrictLocking {
  override read(access: Access, forUpdate: boolean): Step {
    const step = this.lockRecord(access, forUpdate ? EXCLUSIVE : SHARED);
    if (step !== DONE) return step;
    const { records, store } = this.txn.session;
    if (records.drafts(access.record) === NIL) {
      this.txn.readCommitted(access);
    } else {
      records.latch(access.record);
      this.txn.readDirty(access, store.newest(access.record));
      records.unlatch(access.record);
    }
    return DONE;
  }

  override write(access: Access): Step {
    const step = super.write(access);
    if (step === DONE) this.txn.publishNext(access);
    return step;
  }

  override release(access: Access, keepRead: boolean): void {
    this.unlock(access, keepRead);
  }
}
