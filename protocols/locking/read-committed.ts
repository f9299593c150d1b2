import { EXCLUSIVE } from '../../runtime/locks/modes.js';
import { NIL } from '../../runtime/memory/heap.js';
import { committedOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import { LockingProtocol } from './locking.js';

/** Writes lock to the end. A read takes no lock, and gets whatever is committed at that moment. */
export default class ReadCommitted extends LockingProtocol {
  read(access: Access, forUpdate: boolean): Step {
    let step = forUpdate ? this.lockRecord(access, EXCLUSIVE) : DONE;
    if (step !== DONE) return step;
    const { txn } = this;
    const { records } = txn.session;
    const { record } = access;
    if (records.drafts(record) === NIL) {
      txn.readCommitted(access);
      return DONE;
    }
    records.latch(record);
    const draft = records.drafts(record);
    if (draft === NIL) txn.readVersion(access, committedOf(record));
    else step = txn.waitForWriter(record, draft, '{rival} is committing a write to {item}');
    records.unlatch(record);
    return step;
  }

  override write(access: Access): Step {
    return this.lockRecord(access, EXCLUSIVE);
  }

  /** Readers wait for these drafts, so whoever has seen one of the writes will see them all. */
  override prepare(): Step {
    for (const access of this.txn.writes) this.txn.publishNext(access);
    return DONE;
  }
}
