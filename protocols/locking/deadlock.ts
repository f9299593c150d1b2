import type { LockRef } from '../../runtime/locks/lock-queue.js';
import { WaitGraph } from '../../runtime/locks/wait-graph.js';
import type { SlotId } from '../../runtime/memory/slots.js';
import { DEADLOCK, doom } from '../../runtime/transaction/doom.js';
import { ABORT, type Cause, type Step } from '../../runtime/transaction/step.js';
import type { Transaction } from '../../runtime/transaction/transaction.js';

/** What a transaction does when its request for a lock has been queued. */
export interface DeadlockPolicy {
  /** Whether it compares transactions by when they first started. */
  readonly needsAge: boolean;
  /** Asked again after each wake. If the lock was granted meanwhile, a wait ends at once. */
  blocked(txn: Transaction, lock: LockRef): Step;
}

const REFUSED: Cause = { reason: 'no-wait', why: '{item} is locked by {rival}' };

function wait(txn: Transaction, lock: LockRef): Step {
  return txn.wait('{item} is locked by {blockers}', lock);
}

export const DEADLOCK_POLICIES: Record<string, DeadlockPolicy> = {
  /** Waits, and breaks each cycle of waits at the transaction that has the least to lose. */
  detect: {
    needsAge: true,
    blocked(txn, lock) {
      const { locks, slots, slot } = txn.session;
      const graph = new WaitGraph(locks, slots);
      const cheaper = (a: SlotId, b: SlotId) => {
        const moreWork = slots.workOf(a) - slots.workOf(b);
        return moreWork > 0 || (moreWork === 0 && slots.isOlder(a, b)) ? b : a;
      };
      for (
        let cycle = graph.cycleThrough(slot);
        cycle.length > 0;
        cycle = graph.cycleThrough(slot)
      ) {
        const victim = cycle.reduce(cheaper);
        const awaited = cycle[(cycle.indexOf(victim) + 1) % cycle.length];
        locks.forEachBlocker(victim, (blocker) => {
          if (blocker === awaited) doom(slots, victim, DEADLOCK, awaited);
        });
      }
      return txn.isOver() ? ABORT : wait(txn, lock);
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
};
