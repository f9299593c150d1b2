import type { LockRef } from '../../runtime/locks/lock-queue.js';
import { combine, covers, EXCLUSIVE, type LockMode, SHARED } from '../../runtime/locks/modes.js';
import { NIL } from '../../runtime/memory/heap.js';
import { type GapRef, gapLockOf } from '../../runtime/storage/gap.js';
import { lockOf, type RecordRef } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { Protocol } from '../../runtime/transaction/protocol.js';
import { type Cause, DONE, type Step } from '../../runtime/transaction/step.js';
import { wait } from './deadlock.js';
import { Footprint } from './footprint.js';
import { LockPlan, type Wanted } from './lock-plan.js';

const KEYS_FOUND: Cause = { why: 'its dry run has found its keys' };
const KEYS_CHANGED: Cause = { reason: 'keys-changed', why: 'it needs a lock that it did not take' };

/** After this many tries at all or nothing, a transaction waits for its locks in order. */
const TRIES_FOR_PRIORITY = 16;

/**
 * Two-phase locking that takes every lock before it starts. A transaction that declares no keys,
 * or strays from them, goes on as a dry run, and starts again with the keys that it touched.
 */
export default class ConservativeLocking extends Protocol {
  override readonly readsThePast = false;
  private readonly plan = new LockPlan(this.txn.session);
  private footprint: Footprint | undefined = undefined;
  /** The locks still to take. Unset until the attempt has begun. */
  private remaining: Generator<Wanted, undefined> | undefined = undefined;
  private contested: LockRef = NIL;
  private triesLeft = 0;
  /** Why this attempt is only a dry run, once it is. */
  private dry: Cause | undefined = undefined;

  override begin(): Step {
    const { txn } = this;
    const { locks, slot } = txn.session;
    this.remaining ??= this.drawPlan();
    if (locks.isWaiting(slot)) return wait(txn, this.contested);
    for (let next = this.remaining.next(); !next.done; next = this.remaining.next()) {
      const { lock, mode } = next.value;
      if (locks.acquire(lock, mode)) continue;
      this.contested = lock;
      if (this.triesLeft === 0) return wait(txn, lock);
      // All or nothing: it queues for this lock with no other in hand, and then tries them all.
      locks.releaseAll();
      this.remaining = this.plan.locks();
      if (--this.triesLeft > 0 && !locks.acquire(lock, mode)) return wait(txn, lock);
    }
    return DONE;
  }

  read(access: Access, forUpdate: boolean): Step {
    this.expectRecord(access, forUpdate ? EXCLUSIVE : SHARED);
    this.txn.readCommitted(access);
    return DONE;
  }

  override write(access: Access): Step {
    this.expectRecord(access, EXCLUSIVE);
    return DONE;
  }

  override writesInPlace(): boolean {
    return !this.dry;
  }

  override readGap(gap: GapRef): Step {
    this.expectLock(gapLockOf(gap), SHARED);
    return DONE;
  }

  /** A dry run reads without locks, so it may be looping on a state that never existed. */
  override validate(): Step {
    return this.dry && this.txn.firstChanged() ? this.txn.abort(this.dry) : DONE;
  }

  override prepare(): Step {
    return this.dry ? this.txn.abort(this.dry) : DONE;
  }

  override end(): void {
    if (this.dry) this.footprint = Footprint.leftBy(this.txn);
    this.dry = undefined;
    this.remaining = undefined;
    this.plan.clear();
  }

  override accessOf(record: RecordRef): Access | undefined {
    return this.plan.find(record);
  }

  private drawPlan(): Generator<Wanted, undefined> {
    if (this.txn.attempt === 0) this.footprint = Footprint.declaredBy(this.txn);
    if (this.footprint) this.plan.draw(this.footprint);
    this.triesLeft = this.settings.policy === 'ordered' ? 0 : TRIES_FOR_PRIORITY;
    return this.plan.locks();
  }

  private expectRecord(access: Access, mode: LockMode): void {
    access.mode = combine(access.mode, mode);
    if (!covers(this.plan.modeOf(access.record), mode))
      this.expectLock(lockOf(access.record), mode);
  }

  private expectLock(lock: LockRef, mode: LockMode): void {
    const { session, hasPriority } = this.txn;
    if (this.dry || covers(session.locks.modeOf(lock), mode)) return;
    // With priority it may take a lock that is free, or keys that always change would starve it.
    if (hasPriority && session.locks.acquire(lock, mode)) return;
    this.dry = this.footprint ? KEYS_CHANGED : KEYS_FOUND;
  }
}
