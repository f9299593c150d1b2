import type { LockRef } from '../../runtime/locks/lock-queue.js';
import { combine, covers, type LockMode } from '../../runtime/locks/modes.js';
import { NIL } from '../../runtime/memory/heap.js';
import { lockOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { Protocol } from '../../runtime/transaction/protocol.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import { DEADLOCK_POLICIES } from './deadlock.js';

/** A protocol that takes locks as it goes, and so needs a policy for deadlocks. */
export abstract class LockingProtocol extends Protocol {
  override readonly readsThePast = false;
  private readonly policy = DEADLOCK_POLICIES[this.settings.policy];
  private queuedFor: LockRef = NIL;

  override begin(): Step {
    const { slots, slot, clock } = this.txn.session;
    // A restart keeps its first timestamp, so it grows older until it wins.
    if (this.policy.needsAge && this.txn.attempt === 0) slots.setAge(slot, clock.tick());
    this.queuedFor = NIL;
    return DONE;
  }

  protected lock(lock: LockRef, mode: LockMode): Step {
    const again = lock === this.queuedFor;
    const granted = this.txn.session.locks.acquire(lock, mode);
    if (granted && again) this.txn.patienceMs = Infinity;
    this.queuedFor = granted ? NIL : lock;
    return granted ? DONE : this.policy.blocked(this.txn, lock, again, this.settings);
  }

  protected lockRecord(access: Access, mode: LockMode): Step {
    if (covers(access.mode, mode)) return DONE;
    const step = this.lock(lockOf(access.record), mode);
    if (step === DONE) access.mode = combine(access.mode, mode);
    return step;
  }
}
