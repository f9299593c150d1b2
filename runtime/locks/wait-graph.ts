import type { SlotId, Slots } from '../memory/slots.js';
import type { LockTable } from './lock-table.js';

/** The wait-for graph, read straight from the lock queues as they are now. */
export class WaitGraph {
  constructor(
    private readonly locks: LockTable,
    private readonly slots: Slots,
  ) {}

  /** Transactions, from `start`, that each wait for the next, the last for the first; or none. */
  cycleThrough(start: SlotId): SlotId[] {
    for (;;) {
      const path = [start];
      if (!this.search(path, new Set(path))) return [];
      // The edges were seen one after another, and the first may have gone before the last came.
      const standing = path.every((slot, i) =>
        this.locks.blockersOf(slot).includes(path[(i + 1) % path.length]),
      );
      if (standing) return path;
    }
  }

  private search(path: SlotId[], seen: Set<SlotId>): boolean {
    const waiter = path[path.length - 1];
    if (this.slots.doomOf(waiter) !== 0) return false;
    for (const blocker of this.locks.blockersOf(waiter)) {
      if (blocker === path[0]) return true;
      if (seen.has(blocker)) continue;
      seen.add(blocker);
      path.push(blocker);
      if (this.search(path, seen)) return true;
      path.pop();
    }
    return false;
  }
}
