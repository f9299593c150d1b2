import { setTimeout } from 'node:timers/promises';

//     | state | threads at the line | when they were started (a double) |
const STATE = 0;
const ARRIVED = 1;
const STARTED_AT = 1;

const READY = 0;
const GO = 1;
const STOP = 2;

/** How often the starter looks whether a thread that has not arrived has failed. */
const PATIENCE_MS = 50;

/** Starts threads together and stops them, through shared memory: a busy one hears no message. */
export class StartingLine {
  private readonly words: Int32Array;
  private readonly doubles: Float64Array;

  constructor(readonly buffer = new SharedArrayBuffer(16)) {
    this.words = new Int32Array(buffer);
    this.doubles = new Float64Array(buffer);
  }

  /** On a running thread: whether to go on. */
  get running(): boolean {
    return Atomics.load(this.words, STATE) === GO;
  }

  /** Since the start, which is the same moment for a thread that had to wait for a core. */
  get elapsedMs(): number {
    return wallClockMs() - this.doubles[STARTED_AT];
  }

  /** On a running thread: blocks until the start. */
  awaitStart(): void {
    Atomics.add(this.words, ARRIVED, 1);
    Atomics.notify(this.words, ARRIVED);
    Atomics.wait(this.words, STATE, READY);
  }

  /** On a running thread: blocks for `ms`, or until the stop. */
  idle(ms: number): void {
    Atomics.wait(this.words, STATE, GO, ms);
  }

  /**
   * Sends threads to the line with `send`, which gives a promise of each one's lap. Once all are
   * there they run for `ms`, and on for as long as `goOn` says.
   */
  async race<Lap>(send: () => Promise<Lap>[], ms: number, goOn = () => false): Promise<Lap[]> {
    Atomics.store(this.words, ARRIVED, 0);
    Atomics.store(this.words, STATE, READY);
    const laps = send();
    const failed = new AbortController();
    try {
      const timing = this.time(laps.length, ms, goOn, failed.signal);
      return (await Promise.all([Promise.all(laps), timing]))[0];
    } finally {
      failed.abort();
    }
  }

  private async time(threads: number, ms: number, goOn: () => boolean, signal: AbortSignal) {
    const { words } = this;
    try {
      for (let arrived = 0; arrived < threads; arrived = Atomics.load(words, ARRIVED)) {
        await Atomics.waitAsync(words, ARRIVED, arrived, PATIENCE_MS).value;
        signal.throwIfAborted();
      }
      this.doubles[STARTED_AT] = wallClockMs();
      this.set(GO);
      await setTimeout(ms, null, { signal });
      while (goOn()) await setTimeout(5, null, { signal });
    } finally {
      this.set(STOP);
    }
  }

  private set(state: number): void {
    Atomics.store(this.words, STATE, state);
    Atomics.notify(this.words, STATE);
  }
}

/** A steady clock that is the same on every thread. */
function wallClockMs(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}
