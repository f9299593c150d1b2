import type { Worker } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import type { HandleContents } from '../api/handle.js';
import { rescueTheDead } from '../api/rescue.js';
import { isBusy } from '../memory/vitals.js';
import type { Ledger } from './ledger.js';

/** A call that uses its `tx` times out by itself. It has this long to do so. */
const GRACE_MS = 100;
/** An executor that is busy in shared memory is not safe to end, so it gets this much longer. */
const BUSY_GRACE_MS = 10_000;

/** Ends executors that are stuck in a call, and rolls back after any that ends. */
export class Supervisor {
  private readonly words: Int32Array;
  private readonly threads = new Map<number, { worker: Worker; buried: Promise<void> }>();
  /** For each batch in flight, how many calls were done at the last look, and since when. */
  private readonly watched = new Map<Ledger, { done: number; since: number }>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly piscina: Piscina,
    private readonly contents: HandleContents,
  ) {
    this.words = new Int32Array(contents.buffer);
    this.adoptThreads();
    piscina.on('workerCreate', () => this.adoptThreads());
  }

  watch(ledger: Ledger): void {
    this.watched.set(ledger, { done: -1, since: 0 });
    this.timer ??= this.lookLater();
  }

  unwatch(ledger: Ledger): void {
    this.watched.delete(ledger);
  }

  /** Resolves once a thread that is ending has ended, and has been rolled back. */
  async buried(thread: number): Promise<void> {
    await this.threads.get(thread)?.buried;
  }

  private adoptThreads(): void {
    for (const worker of this.piscina.threads) {
      const thread = worker.threadId;
      if (this.threads.has(thread)) continue;
      const buried = new Promise((exited) => worker.once('exit', exited)).then(() => {
        this.threads.delete(thread);
        rescueTheDead(this.contents, thread);
      });
      this.threads.set(thread, { worker, buried });
    }
  }

  private lookLater(): NodeJS.Timeout {
    const periodMs = Math.min(Math.max(this.contents.timeoutMs / 8, 10), 1000);
    return setTimeout(() => this.look(), periodMs).unref();
  }

  private look(): void {
    const now = performance.now();
    for (const [ledger, seen] of this.watched) {
      const { executor, done } = ledger;
      if (executor === undefined) continue;
      if (done !== seen.done) Object.assign(seen, { done, since: now });
      const graceMs = isBusy(this.words, executor.slot) ? BUSY_GRACE_MS : GRACE_MS;
      if (now - seen.since < this.contents.timeoutMs + graceMs) continue;
      ledger.condemn();
      void this.threads.get(executor.thread)?.worker.terminate();
    }
    this.timer = this.watched.size > 0 ? this.lookLater() : undefined;
  }
}
