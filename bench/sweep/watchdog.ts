import type { Database } from '../../index.js';
import { LockpointError } from '../../runtime/errors.js';

const LOOK_EVERY_MS = 25;

/** Samples a database during a run: for the heap's peak, and to see that calls are still ending. */
export class Watchdog {
  peakHeapBytes = 0;
  /** Rejects with TIMEOUT once no call has ended for too long. */
  readonly alarm: Promise<never>;
  private timer: NodeJS.Timeout | undefined;
  private calls = 0;
  private lastProgress = performance.now();

  constructor(
    private readonly db: Pick<Database, 'stats'>,
    limitMs: number,
  ) {
    this.alarm = new Promise((_, reject) => {
      this.timer = setInterval(() => {
        if (this.look() < limitMs) return;
        reject(
          new LockpointError('TIMEOUT', `it hung: no transaction ended for ${limitMs / 1000} s`),
        );
      }, LOOK_EVERY_MS);
    });
  }

  /** Returns how long it is since a call ended. */
  look(): number {
    const { commits, rollbacks, heapUsedBytes } = this.db.stats();
    this.peakHeapBytes = Math.max(this.peakHeapBytes, heapUsedBytes);
    if (commits + rollbacks !== this.calls) this.lastProgress = performance.now();
    this.calls = commits + rollbacks;
    return performance.now() - this.lastProgress;
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
