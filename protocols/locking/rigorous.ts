import { EXCLUSIVE, SHARED } from '../../runtime/locks/modes.js';
import { type GapRef, gapLockOf } from '../../runtime/storage/gap.js';
import { committedOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import { LockingProtocol } from './locking.js';

/** Two-phase locking: a shared lock to read, an exclusive one to write, all kept to the end. */
export default class RigorousLocking extends LockingProtocol {
  read(access: Access, forUpdate: boolean): Step {
    const step = this.lockRecord(access, forUpdate ? EXCLUSIVE : SHARED);
    if (step === DONE) this.txn.readVersion(access, committedOf(access.record));
    return step;
  }

  override write(access: Access): Step {
    return this.lockRecord(access, EXCLUSIVE);
  }

  override writesInPlace(): boolean {
    return true;
  }

  override readGap(gap: GapRef): Step {
    return this.lock(gapLockOf(gap), SHARED);
  }
}
