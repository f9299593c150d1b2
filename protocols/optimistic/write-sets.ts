import type { Stamp } from '../../runtime/memory/clock.js';
import { type Address, type Branded, NIL } from '../../runtime/memory/heap.js';
import { latch, unlatch } from '../../runtime/memory/latch.js';
import type { RecordRef } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import type { Session } from '../../runtime/transaction/session.js';

export type WriteSet = Address & Branded<'write set'>;

//     shared:     | latch | the last finished | the first active |
//     write set:  | link | next on its list | count | records … |
//
// The latch is the critical section, and guards both lists and the clock. A set is retired as its
// transaction ends: only those already running can want it, so the finished list is never cut.
const LATCH = 0;
const FINISHED = 1;
const ACTIVE = 2;
const SHARED_WORDS = 3;

const NEXT = 1;
const COUNT = 2;
const RECORDS = 3;

/** The write sets of transactions that have finished, and of those in validation or writing. */
export class WriteSets {
  /** Set by `enter`: the sets that finished since the transaction started, and those active. */
  finished: WriteSet[] = [];
  active: WriteSet[] = [];
  private readonly words: Int32Array;
  private readonly shared: Address;
  private own: WriteSet = NIL;

  constructor(private readonly session: Session) {
    this.words = session.heap.words;
    this.shared = session.sharedBlock(SHARED_WORDS);
  }

  /** Joins the active, if there are writes. Throws OUT_OF_MEMORY. */
  enter(writes: readonly Access[], startedAt: Stamp): void {
    const { words, shared } = this;
    this.leave(false);
    if (writes.length > 0) this.own = this.create(writes);
    this.active = [];
    latch(words, shared + LATCH);
    const finishedSince = this.session.clock.now() - startedAt;
    let set = words[shared + FINISHED] as WriteSet;
    for (let at = words[shared + ACTIVE]; at !== NIL; at = words[at + NEXT]) {
      this.active.push(at as WriteSet);
    }
    if (this.own !== NIL) this.push(shared + ACTIVE, this.own);
    unlatch(words, shared + LATCH);
    this.finished = [];
    for (let left = finishedSince; left > 0; left--, set = words[set + NEXT] as WriteSet) {
      this.finished.push(set);
    }
  }

  /** Leaves the active. A commit takes the next transaction number, and joins the finished. */
  leave(committed: boolean): void {
    const { words, shared, own } = this;
    if (own === NIL) return;
    latch(words, shared + LATCH);
    let link = shared + ACTIVE;
    while (words[link] !== own) link = words[link] + NEXT;
    words[link] = words[own + NEXT];
    if (committed) {
      this.push(shared + FINISHED, own);
      this.session.clock.tick();
    }
    unlatch(words, shared + LATCH);
    this.session.garbage.retire(own);
    this.own = NIL;
  }

  /** The first record in any of `sets` for which `conflicts` is true, or NIL. */
  find(sets: readonly WriteSet[], conflicts: (record: RecordRef) => boolean): RecordRef {
    const { words } = this;
    for (const set of sets) {
      for (let at = set + RECORDS; at < set + RECORDS + words[set + COUNT]; at++) {
        if (conflicts(words[at] as RecordRef)) return words[at] as RecordRef;
      }
    }
    return NIL;
  }

  private create(writes: readonly Access[]): WriteSet {
    const set = this.session.allocator.borrow(RECORDS + writes.length);
    this.words[set + COUNT] = writes.length;
    for (let i = 0; i < writes.length; i++) this.words[set + RECORDS + i] = writes[i].record;
    return set as WriteSet;
  }

  private push(list: number, set: WriteSet): void {
    this.words[set + NEXT] = this.words[list];
    this.words[list] = set;
  }
}
