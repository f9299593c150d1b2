import type { LockRef } from '../../runtime/locks/lock-queue.js';
import { WaitGraph } from '../../runtime/locks/wait-graph.js';
import type { SlotId, Slots } from '../../runtime/memory/slots.js';
import { DEADLOCK, doom, WOUNDED } from '../../runtime/transaction/doom.js';
import type { Settings } from '../../runtime/transaction/protocol.js';
import { ABORT, type Cause, type Step } from '../../runtime/transaction/step.js';
import type { Transaction } from '../../runtime/transaction/transaction.js';

/** What a transaction does when its request for a lock has been queued. */
interface DeadlockPolicy {
  /** Whether it compares transactions by when they first started. */
  readonly needsAge: boolean;
  /**
   * Asked `again` after each wake, since an upgrade may have added a blocker. If the lock was
   * granted meanwhile, a wait ends at once.
   */
  blocked(txn: Transaction, lock: LockRef, again: boolean, settings: Settings): Step;
}

const REFUSED: Cause = { reason: 'no-wait', why: '{item} is locked by {rival}' };
const DIED: Cause = { reason: 'died', why: 'it may not wait for {item} behind the older {rival}' };
const HOLDER_BLOCKED: Cause = {
  reason: 'blocked-holder',
  why: '{item} is locked by {rival}, which is itself waiting',
};

export const DEADLOCK_POLICIES: Record<string, DeadlockPolicy> = {
  /** Waits, and breaks each cycle of waits at the transaction that has the least to lose. */
  detect: {
    needsAge: true,
    blocked(txn, lock) {
      const { locks, slots, slot } = txn.session;
      const graph = new WaitGraph(locks, slots);
      for (let cycle = graph.cycleThrough(slot); cycle.length > 0; ) {
        const victim = cycle.reduce((a, b) => cheaperToAbort(slots, a, b));
        const awaited = cycle[(cycle.indexOf(victim) + 1) % cycle.length];
        locks.forEachBlocker(victim, (blocker) => {
          if (blocker === awaited) doom(slots, victim, DEADLOCK, awaited);
        });
        cycle = graph.cycleThrough(slot);
      }
      return txn.isOver() ? ABORT : wait(txn, lock);
    },
  },

  /** Only the older waits for the younger. */
  'wait-die': {
    needsAge: true,
    blocked(txn, lock) {
      const { locks, slots, slot } = txn.session;
      locks.forEachBlocker(slot, (blocker) => {
        if (slots.isOlder(blocker, slot)) txn.abort(DIED, lock, blocker);
      });
      return txn.isOver() ? ABORT : wait(txn, lock);
    },
  },

  /** Only the younger waits for the older; the older aborts whoever is in its way. */
  'wound-wait': {
    needsAge: true,
    blocked(txn, lock) {
      const { locks, slots, slot } = txn.session;
      locks.forEachBlocker(slot, (blocker) => {
        if (slots.isOlder(slot, blocker)) doom(slots, blocker, WOUNDED, slot);
      });
      return wait(txn, lock);
    },
  },

  /** Never waits. */
  'no-wait': {
    needsAge: false,
    blocked(txn, lock) {
      const [blocker] = txn.session.locks.blockersOf(txn.session.slot);
      return blocker === undefined ? wait(txn, lock) : txn.abort(REFUSED, lock, blocker);
    },
  },

  /**
   * Waits only for holders that are running. Compatible ones count too, since the queue can make
   * a request wait for them through another that is ahead of it.
   */
  cautious: {
    needsAge: false,
    blocked(txn, lock, again) {
      const { locks } = txn.session;
      if (again) return wait(txn, lock);
      locks.forEachHolder((holder) => {
        if (locks.isWaiting(holder)) txn.abort(HOLDER_BLOCKED, lock, holder);
      });
      return txn.isOver() ? ABORT : wait(txn, lock);
    },
  },

  /** Takes a long wait for a deadlock. */
  timeout: {
    needsAge: false,
    blocked(txn, lock, again, settings) {
      if (!again) txn.patienceMs = Number(settings.waitMs);
      return wait(txn, lock);
    },
  },
};

export function wait(txn: Transaction, lock: LockRef): Step {
  return txn.wait('{item} is locked by {blockers}', lock);
}

/** The one that has done less work, or else the younger. */
function cheaperToAbort(slots: Slots, a: SlotId, b: SlotId): SlotId {
  const moreWork = slots.workOf(a) - slots.workOf(b);
  return moreWork > 0 || (moreWork === 0 && slots.isOlder(a, b)) ? b : a;
}
