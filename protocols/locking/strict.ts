import { covers, type LockMode, NO_LOCK, SHARED } from '../../runtime/locks/modes.js';
import { NIL } from '../../runtime/memory/heap.js';
import { lockOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import type { Cause, Step } from '../../runtime/transaction/step.js';
import RigorousLocking from './rigorous.js';

const LATE_UPGRADE: Cause = {
  reason: 'late-upgrade',
  why: 'it needs a stronger lock on {item}, and has already let one go',
};

/** Two-phase locking that unlocks early what it has only read. Write locks stay to the end. */
export default class StrictLocking extends RigorousLocking {
  private unlocked = false;
  /** Set when a call turns out to upgrade after a release; its next attempts hold on. */
  private holdsOn = false;

  override begin(): Step {
    this.unlocked = false;
    if (this.txn.attempt === 0) this.holdsOn = false;
    return super.begin();
  }

  override release(access: Access, keepRead: boolean): void {
    if (access.draft === NIL) this.unlock(access, keepRead);
  }

  protected unlock(access: Access, keepRead: boolean): void {
    const mode = keepRead ? SHARED : NO_LOCK;
    if (this.holdsOn || covers(mode, access.mode)) return;
    this.txn.session.locks.downgrade(lockOf(access.record), mode);
    access.mode = mode;
    this.unlocked = true;
  }

  protected override lockRecord(access: Access, mode: LockMode): Step {
    if (!this.unlocked || covers(access.mode, mode)) return super.lockRecord(access, mode);
    this.holdsOn = true;
    return this.txn.abort(LATE_UPGRADE, access.record);
  }
}
