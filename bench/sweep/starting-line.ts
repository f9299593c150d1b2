import { setTimeout } from 'node:timers/promises';

//     | state | threads at the line |
const STATE = 0;
const ARRIVED = 1;

const READY = 0;
const GO = 1;
const STOP = 2;

/** Starts threads together and stops them, through shared memory: a busy one hears no message. */
export class StartingLine {
  private readonly words: Int32Array;

  constructor(readonly buffer = new SharedArrayBuffer(8)) {
    this.words = new Int32Array(buffer);
  }

  /** On a running thread: whether to go on. */
  get running(): boolean {
    return Atomics.load(this.words, STATE) === GO;
  }

  /** On a running thread: blocks until the start. */
  awaitStart(): void {
    Atomics.add(this.words, ARRIVED, 1);
    Atomics.wait(this.words, STATE, READY);
  }

  /** Call before the threads are sent to the line. */
  reset(): void {
    Atomics.store(this.words, ARRIVED, 0);
    Atomics.store(this.words, STATE, READY);
  }

  /** Lets `threads` run for `seconds` once all are at the line. Returns when they started. */
  async race(threads: number, seconds: number, signal: AbortSignal): Promise<number> {
    try {
      while (Atomics.load(this.words, ARRIVED) < threads) await setTimeout(1, null, { signal });
      const startedAt = wallClockMs();
      this.set(GO);
      await setTimeout(seconds * 1000, null, { signal });
      return startedAt;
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
export function wallClockMs(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}
