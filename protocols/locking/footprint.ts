import type { Declare, KeyRange } from '../../runtime/api/types.js';
import { checkOptions } from '../../runtime/errors.js';
import { EXCLUSIVE, type LockMode, NO_LOCK, SHARED } from '../../runtime/locks/modes.js';
import { NIL } from '../../runtime/memory/heap.js';
import type { Key } from '../../runtime/storage/key.js';
import type { TableStore } from '../../runtime/storage/table-store.js';
import type { Transaction } from '../../runtime/transaction/transaction.js';

/** What a transaction is expected to touch. It holds keys, since records do not outlast an attempt. */
export class Footprint {
  readonly points: { table: TableStore; key: Key; mode: LockMode }[] = [];
  readonly ranges: ({ table: TableStore } & KeyRange)[] = [];

  /** What the procedure declares, or nothing if it does not. */
  static declaredBy({ keys, args, session }: Transaction): Footprint | undefined {
    if (keys === undefined) return undefined;
    const footprint = new Footprint();
    const { points, ranges } = footprint;
    const declare: Declare = {
      read: (name, key) => void points.push({ table: session.table(name), key, mode: SHARED }),
      write: (name, key) => void points.push({ table: session.table(name), key, mode: EXCLUSIVE }),
      scan(name, range = {}) {
        checkOptions('range bound', range, ['from', 'to']);
        ranges.push({ table: session.table(name), from: range.from, to: range.to });
      },
    };
    keys(declare, ...(args as never));
    return footprint;
  }

  /** What an attempt has touched, where each access has the mode that it needed. */
  static leftBy({ accesses, scans }: Transaction): Footprint {
    const footprint = new Footprint();
    // Naming the records inside a range would keep its tombstones from ever being collected.
    const inRanges = new Set<number>();
    for (const { table, first, position, seen } of scans) {
      if (first === position) continue;
      const from = first === table.list?.head ? undefined : table.keyOf(first);
      const to = position === NIL ? undefined : table.keyOf(position);
      footprint.ranges.push({ table, from, to });
      for (const record of seen) if (record !== position) inRanges.add(record);
    }
    for (let i = 0; i < accesses.count; i++) {
      const { table, record, mode } = accesses.at(i);
      if (mode === NO_LOCK || (mode === SHARED && inRanges.has(record))) continue;
      footprint.points.push({ table, key: table.keyOf(record), mode });
    }
    return footprint;
  }
}
