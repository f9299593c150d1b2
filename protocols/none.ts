import type { Access } from '../runtime/transaction/access.js';
import { Protocol } from '../runtime/transaction/protocol.js';
import { DONE, type Step } from '../runtime/transaction/step.js';

/** No control at all. A write shows at once, and a read gets whatever was written last. */
export default class NoControl extends Protocol {
  override readonly readsThePast = false;

  read(access: Access): Step {
    const { records, store } = this.txn.session;
    records.latch(access.record);
    this.txn.readVersion(access, store.newest(access.record));
    records.unlatch(access.record);
    return DONE;
  }

  override writesInPlace(): boolean {
    return true;
  }

  override write(access: Access): Step {
    this.txn.publishNext(access);
    return DONE;
  }
}
