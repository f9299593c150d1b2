import type { Epochs } from '../memory/epochs.js';
import { GLOBAL, type Heap } from '../memory/heap.js';
import { sleep } from '../memory/sleep.js';

/** A call that has aborted this many times in a row runs alone. */
export const LOSSES_FOR_PRIORITY = 16;
/** How long it waits for running transactions to end, for each loss from there on. */
const PATIENCE_MS_PER_LOSS = 10;

const GATE = GLOBAL.priority;
const OPEN = 0;
const SHUT = 1;

/**
 * Ends starvation in the same way under every protocol. A call that keeps losing shuts a gate that
 * every attempt has to pass, lets those inside finish, and runs with nobody left to lose to.
 */
export class PriorityGate {
  private readonly words: Int32Array;
  private holding = false;

  constructor(
    heap: Heap,
    private readonly epochs: Epochs,
  ) {
    this.words = heap.words;
  }

  /** Waits for the gate, until the deadline at most. If true, run alone and then call `leave`. */
  enter(losses: number, deadline: number): boolean {
    const starving = losses >= LOSSES_FOR_PRIORITY;
    while (this.isShut(starving)) {
      const leftMs = deadline - performance.now();
      if (leftMs <= 0) return false;
      Atomics.wait(this.words, GATE, SHUT, leftMs);
    }
    if (!starving) return false;
    this.holding = true;
    const patienceMs = PATIENCE_MS_PER_LOSS * (1 + losses - LOSSES_FOR_PRIORITY);
    if (this.epochs.awaitGrace(Math.min(deadline, performance.now() + patienceMs))) return true;
    // Somebody is taking their time, and that is no reason to hold up everybody else.
    this.leave();
    sleep(Math.min(patienceMs, deadline - performance.now()));
    return false;
  }

  leave(): void {
    if (!this.holding) return;
    this.holding = false;
    Atomics.store(this.words, GATE, OPEN);
    Atomics.notify(this.words, GATE);
  }

  private isShut(shutIt: boolean): boolean {
    const { words } = this;
    const gate = shutIt
      ? Atomics.compareExchange(words, GATE, OPEN, SHUT)
      : Atomics.load(words, GATE);
    return gate === SHUT;
  }
}
