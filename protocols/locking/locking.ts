import type { LockRef } from '../../runtime/locks/lock-queue.js';
import { combine, covers, type LockMode } from '../../runtime/locks/modes.js';
import { lockOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { Protocol, type Settings } from '../../runtime/transaction/protocol.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import type { Transaction } from '../../runtime/transaction/transaction.js';
import { DEADLOCK_POLICIES, type DeadlockPolicy } from './deadlock.js';

/** A protocol that takes locks as it goes, and so needs a policy for deadlocks. */
export abstract class LockingProtocol extends Protocol {
  private readonly policy: DeadlockPolicy;

  constructor(txn: Transaction, settings: Settings) {
    super(txn);
    this.policy = DEADLOCK_POLICIES[settings.policy];
  }

  override begin(): Step {
    const { slots, slot, clock } = this.txn.session;
    // A restart keeps its first timestamp, so it grows older until it wins.
    if (this.policy.needsAge && this.txn.attempt === 0) slots.setAge(slot, clock.tick());
    return DONE;
  }

  protected lock(lock: LockRef, mode: LockMode): Step {
    return this.txn.session.locks.acquire(lock, mode) ? DONE : this.policy.blocked(this.txn, lock);
  }

  protected lockRecord(access: Access, mode: LockMode): Step {
    if (covers(access.mode, mode)) return DONE;
    const step = this.lock(lockOf(access.record), mode);
    if (step === DONE) access.mode = combine(access.mode, mode);
    return step;
  }
}
