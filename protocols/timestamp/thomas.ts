import type { Stamp } from '../../runtime/memory/clock.js';
import type { Access } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import BasicOrdering from './basic.js';

/** Timestamp ordering with Thomas's write rule: a write that nobody can ever read is skipped. */
export default class ThomasOrdering extends BasicOrdering {
  /** The draft goes beneath the younger one, and comes into its own only if that aborts. */
  protected override obsoleteWrite(access: Access, written: Stamp): Step {
    this.txn.publish(access, this.timestamp);
    this.txn.explain('{item} was already written by the younger {stamped}', access.record, written);
    return DONE;
  }
}
