import type { Database } from '../../index.js';
import { LockpointError } from '../../runtime/errors.js';

const LOOK_EVERY_MS = 25;

/** Samples a database while it works: for the heap's peak, and to see that calls are still ending. */
export class Watchdog {
  peakHeapBytes = 0;
  private calls = 0;
  private lastProgress = 0;

  constructor(
    private readonly db: Pick<Database, 'stats'>,
    private readonly limitMs: number,
  ) {}

  /** What `work` comes to, or TIMEOUT once no call has ended for too long. */
  async guard<Result>(work: Promise<Result>): Promise<Result> {
    let timer: NodeJS.Timeout | undefined;
    this.lastProgress = performance.now();
    const alarm = new Promise<never>((_, reject) => {
      const why = `it hung: no transaction ended for ${this.limitMs / 1000} s`;
      timer = setInterval(() => {
        if (this.look() >= this.limitMs) reject(new LockpointError('TIMEOUT', why));
      }, LOOK_EVERY_MS);
    });
    try {
      return await Promise.race([work, alarm]);
    } finally {
      clearInterval(timer);
      this.look();
    }
  }

  /** Returns how long it is since a call ended. */
  private look(): number {
    const { commits, rollbacks, heapUsedBytes } = this.db.stats();
    this.peakHeapBytes = Math.max(this.peakHeapBytes, heapUsedBytes);
    if (commits + rollbacks !== this.calls) this.lastProgress = performance.now();
    this.calls = commits + rollbacks;
    return performance.now() - this.lastProgress;
  }
}
