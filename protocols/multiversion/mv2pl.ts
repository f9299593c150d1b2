import { EXCLUSIVE, SHARED, WRITE } from '../../runtime/locks/modes.js';
import { type GapRef, gapLockOf } from '../../runtime/storage/gap.js';
import { committedOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import { LockingProtocol } from '../locking/locking.js';

const CERTIFY = EXCLUSIVE;

/**
 * Two-version two-phase locking. Readers go on with the committed version while one writer has a
 * draft. To commit, the writer turns its locks into certify locks, which wait for those readers.
 */
export default class MultiversionLocking extends LockingProtocol {
  read(access: Access, forUpdate: boolean): Step {
    const step = this.lockRecord(access, forUpdate ? WRITE : SHARED);
    if (step === DONE) this.txn.readVersion(access, committedOf(access.record));
    return step;
  }

  override write(access: Access): Step {
    return this.lockRecord(access, WRITE);
  }

  override readGap(gap: GapRef): Step {
    return this.lock(gapLockOf(gap), SHARED);
  }

  override prepare(): Step {
    for (const access of this.txn.writesInOrder()) {
      const step = this.lockRecord(access, CERTIFY);
      if (step !== DONE) return step;
    }
    return DONE;
  }
}
