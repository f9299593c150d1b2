export interface Call {
  readonly procedure: number;
  readonly args: unknown[];
  /** How often it has been in a batch that no executor took. */
  bounces: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** The calls that were accepted and have not finished, of which there is a fixed most. */
export class CallQueue {
  private calls: Call[] = [];
  private head = 0;
  private pending = 0;
  private halfEmptyWaiters: (() => void)[] = [];
  private emptyWaiters: (() => void)[] = [];

  constructor(readonly capacity: number) {}

  get full(): boolean {
    return this.pending >= this.capacity;
  }

  /** Calls that no executor has yet. */
  get waiting(): number {
    return this.calls.length - this.head;
  }

  add(call: Call): void {
    this.calls.push(call);
    this.pending++;
  }

  /** The oldest waiting calls. They stay pending until `finished`. */
  take(count: number): Call[] {
    const taken = this.calls.slice(this.head, this.head + count);
    this.head += taken.length;
    if (this.head * 2 >= this.calls.length) {
      this.calls = this.calls.slice(this.head);
      this.head = 0;
    }
    return taken;
  }

  /** Makes calls that were taken, and did not run, the oldest that are waiting. */
  putBack(calls: Call[]): void {
    this.calls.splice(this.head, 0, ...calls);
  }

  finished(count: number): void {
    this.pending -= count;
    if (this.isHalfEmpty()) for (const wake of this.halfEmptyWaiters.splice(0)) wake();
    if (this.pending === 0) for (const wake of this.emptyWaiters.splice(0)) wake();
  }

  async whenHalfEmpty(): Promise<void> {
    if (!this.isHalfEmpty()) await new Promise<void>((wake) => this.halfEmptyWaiters.push(wake));
  }

  async whenEmpty(): Promise<void> {
    if (this.pending > 0) await new Promise<void>((wake) => this.emptyWaiters.push(wake));
  }

  private isHalfEmpty(): boolean {
    return this.pending * 2 <= this.capacity;
  }
}
