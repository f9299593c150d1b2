import { throwIfHalted } from '../memory/halt.js';
import { GLOBAL } from '../memory/heap.js';
import { sleep } from '../memory/sleep.js';
import { SUSPICION_MS } from '../memory/vitals.js';
import type { Session } from '../session.js';

/** How long a call waits for running transactions to end, for each loss that it has had priority. */
const PATIENCE_MS_PER_LOSS = 10;

/** One more than the slot that has shut it, or OPEN. */
const GATE = GLOBAL.priority;
const OPEN = 0;

/**
 * Ends starvation in the same way under every protocol. A call that keeps losing shuts a gate that
 * every attempt has to pass, lets those inside finish, and runs with nobody left to lose to.
 */
export class PriorityGate {
  private readonly words: Int32Array;
  private readonly own: number;
  private enteredAt = 0;

  constructor(
    private readonly session: Session,
    private readonly onLongWait = () => {},
  ) {
    this.words = session.heap.words;
    this.own = session.slot + 1;
  }

  /**
   * Waits for the gate, until the deadline at most. If true, run alone and then call `leave`.
   * `overdue` counts the losses beyond those that earn priority, and is negative until then.
   */
  enter(overdue: number, deadline: number): boolean {
    if (overdue < 0 && this.tryGate(false) === OPEN) return false;
    const since = performance.now();
    const alone = this.queue(overdue, deadline);
    const { totals } = this.session.profiler;
    this.enteredAt = performance.now();
    totals.waitingMs += this.enteredAt - since;
    totals.priorityMs += this.enteredAt - since;
    return alone;
  }

  private queue(overdue: number, deadline: number): boolean {
    const starving = overdue >= 0;
    for (let holder = this.tryGate(starving); holder !== OPEN; holder = this.tryGate(starving)) {
      const leftMs = deadline - performance.now();
      if (leftMs <= 0) return false;
      const outcome = Atomics.wait(this.words, GATE, holder, Math.min(leftMs, SUSPICION_MS));
      if (outcome === 'timed-out') this.lookIntoWait();
    }
    if (!starving) return false;
    const patienceMs = PATIENCE_MS_PER_LOSS * (1 + overdue);
    if (this.session.epochs.awaitGrace(Math.min(deadline, performance.now() + patienceMs)))
      return true;
    // Somebody is taking their time, and that is no reason to hold up everybody else.
    this.open();
    sleep(Math.min(patienceMs, deadline - performance.now()));
    return false;
  }

  leave(): void {
    if (this.words[GATE] !== this.own) return;
    this.open();
    this.session.profiler.totals.priorityMs += performance.now() - this.enteredAt;
  }

  private open(): void {
    Atomics.store(this.words, GATE, OPEN);
    Atomics.notify(this.words, GATE);
  }

  private tryGate(shutIt: boolean): number {
    const { words } = this;
    return shutIt
      ? Atomics.compareExchange(words, GATE, OPEN, this.own)
      : Atomics.load(words, GATE);
  }

  private lookIntoWait(): void {
    this.session.vitals.busy();
    this.onLongWait();
    this.session.vitals.safe();
    throwIfHalted(this.words);
  }
}
