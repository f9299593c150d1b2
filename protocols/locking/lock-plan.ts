import type { LockRef } from '../../runtime/locks/lock-queue.js';
import { combine, type LockMode, NO_LOCK, SHARED } from '../../runtime/locks/modes.js';
import { NIL } from '../../runtime/memory/heap.js';
import { gapLockOf } from '../../runtime/storage/gap.js';
import type { OrderedList } from '../../runtime/storage/ordered-list.js';
import { lockOf, type RecordRef } from '../../runtime/storage/record.js';
import { type Access, AccessSet } from '../../runtime/transaction/access.js';
import type { Session } from '../../runtime/transaction/session.js';
import type { Footprint } from './footprint.js';

export interface Wanted {
  readonly lock: LockRef;
  readonly mode: LockMode;
}

/** The locks that a footprint needs, in an order that all transactions share: by table, then key. */
export class LockPlan {
  /** The records named by a key or as the start of a range, each with its mode. */
  private readonly named = new AccessSet();
  private stops: Access[] = [];
  /** Where the longest range that starts at a record ends. */
  private readonly ends = new Map<RecordRef, RecordRef>();

  constructor(private readonly session: Session) {}

  /** Finds the footprint's records, which are then held to the end of the attempt. */
  draw({ points, ranges }: Footprint): void {
    const { named, ends } = this;
    const encoded = this.session.key;
    for (const { table, key, mode } of points) {
      const stop = named.findOrAdd(table, table.find(encoded.set(key)));
      stop.mode = combine(stop.mode, mode);
    }
    for (const { table, from, to } of ranges) {
      const bounds = table.bounds(encoded, from, to);
      if (bounds === undefined) continue;
      named.findOrAdd(table, bounds.first);
      ends.set(bounds.first, this.furthest(table.list as OrderedList, bounds.first, bounds.end));
    }
    for (let i = 0; i < named.count; i++) this.stops.push(named.at(i));
    this.stops.sort(inLockOrder);
  }

  clear(): void {
    this.named.clear();
    this.stops = [];
    if (this.ends.size > 0) this.ends.clear();
  }

  find(record: RecordRef): Access | undefined {
    return this.named.find(record);
  }

  /** The mode planned for a record that was named. */
  modeOf(record: RecordRef): LockMode {
    return this.find(record)?.mode ?? NO_LOCK;
  }

  /** Take each lock before asking for the next: a range is walked as it is locked. */
  *locks(): Generator<Wanted, undefined> {
    const { stops } = this;
    for (let next = 0; next < stops.length; ) {
      const { table, record: first, mode } = stops[next];
      let end = this.ends.get(first);
      if (end === undefined) {
        next++;
        yield { lock: lockOf(first), mode };
        continue;
      }
      const list = table.list as OrderedList;
      for (let record = first; record !== end; record = list.next(record)) {
        if (stops[next]?.record === record) next++;
        end = this.furthest(list, record, end);
        if (record !== list.head) {
          yield { lock: lockOf(record), mode: combine(SHARED, this.modeOf(record)) };
        }
        yield { lock: gapLockOf(list.gapAfter(record)), mode: SHARED };
        this.session.gaps.settle(list.gapAfter(record));
      }
    }
  }

  /** `end`, or the end of the range that starts at `record` if that is further on. */
  private furthest(list: OrderedList, record: RecordRef, end: RecordRef): RecordRef {
    const other = this.ends.get(record) ?? end;
    return end !== NIL && list.precedes(end, other) ? other : end;
  }
}

function inLockOrder(a: Access, b: Access): number {
  const { table } = a;
  if (table !== b.table) return table.id - b.table.id;
  if (a.record === table.list?.head) return -1;
  return b.record === table.list?.head ? 1 : table.compare(a.record, b.record);
}
