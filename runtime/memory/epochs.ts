import { type Branded, GLOBAL, type Heap, slotRegions } from './heap.js';
import { sleep } from './sleep.js';
import { NOBODY, type SlotId, type Slots } from './slots.js';

const regionOf = slotRegions('epochs');

/** An odd 32-bit number. Epochs wrap, so only the sign of a difference means anything. */
export type Epoch = Branded<'epoch'>;

const CURRENT = GLOBAL.epochs;

//     slot:  | the epoch that it entered in, or IDLE | whether it has held up a collection |
const ENTERED = 0;
const BLAMED = 1;
const IDLE = 0;

/**
 * Tells when every transaction that was running at some moment has ended: a grace period. A thread
 * enters before it follows any address in the heap, and before it takes a timestamp.
 */
export class Epochs {
  private readonly words: Int32Array;
  private readonly own: number;

  constructor(
    heap: Heap,
    private readonly slots: Slots,
    self: SlotId,
  ) {
    this.words = heap.words;
    this.own = regionOf(self);
  }

  static start(heap: Heap, first: number): void {
    heap.words[CURRENT] = first | 1;
  }

  enter(): void {
    Atomics.exchange(this.words, this.own + ENTERED, Atomics.load(this.words, CURRENT));
  }

  leave(): void {
    Atomics.store(this.words, this.own + ENTERED, IDLE);
  }

  /** Starts a grace period, which is over once the epoch returned has no straggler. */
  advance(): Epoch {
    return Atomics.add(this.words, CURRENT, 2) as Epoch;
  }

  /** A thread that entered no later than `epoch` and is still inside, or NOBODY. */
  straggler(epoch: Epoch): SlotId {
    for (let slot = 0 as SlotId, count = this.slots.count; slot < count; slot++) {
      const entered = Atomics.load(this.words, regionOf(slot) + ENTERED);
      if (entered !== IDLE && ((entered - epoch) | 0) <= 0) return slot;
    }
    return NOBODY;
  }

  /** Blocks for a whole grace period, or until `deadline`, and says which. Call it from outside. */
  awaitGrace(deadline: number): boolean {
    const epoch = this.advance();
    for (
      let pauseMs = 0.005;
      this.straggler(epoch) !== NOBODY;
      pauseMs = Math.min(2 * pauseMs, 1)
    ) {
      if (performance.now() > deadline) return false;
      sleep(pauseMs);
    }
    return true;
  }

  /** Asks a straggler to collect, when it ends, the garbage that it held up. */
  blame(straggler: SlotId): void {
    Atomics.store(this.words, regionOf(straggler) + BLAMED, 1);
  }

  /** Whether this thread was blamed since it last asked. */
  takeBlame(): boolean {
    const blamed = this.own + BLAMED;
    return this.words[blamed] !== 0 && Atomics.exchange(this.words, blamed, 0) !== 0;
  }
}
