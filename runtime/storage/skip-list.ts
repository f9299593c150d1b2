import type { Epoch } from '../memory/epochs.js';
import { type Heap, NIL } from '../memory/heap.js';
import { GAP_WORDS, type GapRef, type Gaps } from './gap.js';
import { compareKeys } from './key.js';
import type { RecordRef, Records } from './record.js';

//     tower:  | the epoch of its birth, or UNLINKED | next at level 0 | next at level 1 | … |
//
// A tower follows its record's key, and changes only under the latch of the record's gap. Readers
// take no latch: an unlinked record keeps its links, so they can always go on from it. An insert
// holds one latch at a time, and a removal takes two in falling key order, so none deadlocks.
const BIRTH = 0;
const NEXT = 1;
/** No epoch is even. */
const UNLINKED = 2;

/** One record in four reaches each further level, which is enough for a full heap. */
export const MAX_HEIGHT = 13;

export function heightFor(hash: number): number {
  return Math.min(MAX_HEIGHT, 1 + (Math.clz32(Math.imul(hash, 0x2c1b3c6d)) >> 1));
}

export function towerWords(height: number): number {
  return NEXT + height;
}

/** Keeps a table's records in key order. It starts at `head`, a record that has no key. */
export class SkipList {
  private readonly words: Int32Array;
  private readonly keyOffset: number;
  /** At each level, the last record that the latest search found before its target. */
  private readonly path = new Int32Array(MAX_HEIGHT);

  constructor(
    heap: Heap,
    private readonly records: Records,
    private readonly gaps: Gaps,
    readonly head: RecordRef,
    private readonly gapOffset: number,
  ) {
    this.words = heap.words;
    this.keyOffset = gapOffset + GAP_WORDS;
  }

  gapAfter(record: RecordRef): GapRef {
    return (record + this.gapOffset) as GapRef;
  }

  next(record: RecordRef, level = 0): RecordRef {
    return Atomics.load(this.words, this.towerOf(record) + NEXT + level) as RecordRef;
  }

  /** It means nothing once the record has been removed. */
  birthOf(record: RecordRef): Epoch {
    return (this.words[this.towerOf(record) + BIRTH] | 1) as Epoch;
  }

  /** The record before `target`, or the last of all if that is NIL; `head` if there is none. */
  before(target: RecordRef): RecordRef {
    let record = this.head;
    for (let level = MAX_HEIGHT - 1; level >= 0; level--) {
      let next = this.next(record, level);
      for (; this.precedes(next, target); next = this.next(record, level)) record = next;
      this.path[level] = record;
    }
    return record;
  }

  /** Whether `a` sorts before `b`, where NIL is the end of the list. */
  precedes(a: RecordRef, b: RecordRef): boolean {
    if (a === NIL || b === NIL) return a !== NIL;
    const { keyOffset } = this;
    return compareKeys(this.words, a + keyOffset, b + keyOffset, this.records.keyWords(a)) < 0;
  }

  /**
   * Links a record whose key is not in the list. `split` runs just before the record can be seen,
   * with the gap that it falls in latched; if that throws, the list is as it was.
   */
  insert(record: RecordRef, birth: Epoch, split: (gap: GapRef, record: RecordRef) => void): void {
    const tower = this.towerOf(record);
    this.words[tower + BIRTH] = birth;
    this.before(record);
    for (let level = 0; level < this.records.height(record); level++) {
      const previous = this.latchBefore(record, level);
      try {
        if (level === 0) split(this.gapAfter(previous), record);
        this.words[tower + NEXT + level] = this.next(previous, level);
        this.link(previous, level, record);
      } finally {
        this.gaps.unlatch(this.gapAfter(previous));
      }
    }
  }

  /** Unlinks a record. `merge` runs first, with its gap and the one before it both latched. */
  remove(record: RecordRef, merge: (into: GapRef, record: RecordRef) => void): void {
    this.before(record);
    this.gaps.latch(this.gapAfter(record));
    for (let level = this.records.height(record) - 1; level >= 0; level--) {
      const previous = this.latchBefore(record, level);
      if (level === 0) merge(this.gapAfter(previous), record);
      this.link(previous, level, this.next(record, level));
      this.gaps.unlatch(this.gapAfter(previous));
    }
    this.words[this.towerOf(record) + BIRTH] = UNLINKED;
    this.gaps.unlatch(this.gapAfter(record));
  }

  /** Latches the record that is now just before `target` at a level, starting from `path`. */
  private latchBefore(target: RecordRef, level: number): RecordRef {
    for (;;) {
      const record = this.path[level] as RecordRef;
      this.gaps.latch(this.gapAfter(record));
      const unlinked = this.words[this.towerOf(record) + BIRTH] === UNLINKED;
      const next = this.next(record, level);
      if (!unlinked && !this.precedes(next, target)) return record;
      this.gaps.unlatch(this.gapAfter(record));
      if (unlinked) this.before(target);
      else this.path[level] = next;
    }
  }

  private link(record: RecordRef, level: number, next: RecordRef): void {
    Atomics.store(this.words, this.towerOf(record) + NEXT + level, next);
  }

  private towerOf(record: RecordRef): number {
    return record + this.keyOffset + this.records.keyWords(record);
  }
}
