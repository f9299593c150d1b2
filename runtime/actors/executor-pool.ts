import { Piscina } from 'piscina';
import type { HandleContents } from '../api/handle.js';
import type { Config } from '../api/options.js';
import { invalid, LockpointError, messageOf, overLimit, unknownName } from '../errors.js';
import { type Call, CallQueue } from './call-queue.js';
import { workerExecArgv } from './exec-argv.js';
import {
  type Batch,
  type BatchOutcome,
  type ExecutorData,
  type Greeting,
  isPrimitive,
  type PackedError,
  unpackError,
} from './messages.js';

/** Enough to make a message's cost small, and few enough that no call waits long on its batch. */
const MAX_BATCH_CALLS = 128;

/** Sends calls to executors. Whatever has queued up when some are idle is shared among them. */
export class ExecutorPool {
  readonly calls: CallQueue;
  private idle: number;
  private dispatchDue = false;
  private failure: LockpointError | undefined;

  static async start(contents: HandleContents, procedures: string, config: Config) {
    const { workers } = config;
    const piscina = new Piscina({
      filename: new URL('./executor.js', import.meta.url).href,
      workerData: { contents, procedures } satisfies ExecutorData,
      execArgv: workerExecArgv(),
      minThreads: workers,
      maxThreads: workers,
      recordTiming: false,
    });
    // A worker's failure also rejects the task that it had, which is where it is dealt with.
    piscina.on('error', () => {});
    try {
      const greet = (): Promise<Greeting> => piscina.run(null).catch(throwDeath);
      let names: string[] = [];
      for (const greeting of await Promise.all(Array.from({ length: workers }, greet))) {
        if ('error' in greeting) throw unpackError(greeting.error);
        names = greeting.names;
      }
      return new ExecutorPool(piscina, new Map(names.map((name, i) => [name, i])), config);
    } catch (error) {
      await piscina.destroy();
      throw error;
    }
  }

  private constructor(
    private readonly piscina: Piscina,
    private readonly procedures: Map<string, number>,
    config: Config,
  ) {
    this.calls = new CallQueue(config.maxPendingCalls);
    this.idle = config.workers;
  }

  call(name: string, args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const procedure = this.procedures.get(name);
      if (procedure === undefined) throw unknownName('procedure', name, this.procedures.keys());
      if (this.failure) throw this.failure;
      if (this.calls.full) {
        const advice = 'wait for room with `while (db.full) await db.drain()`';
        throw overLimit(`${this.calls.capacity} calls are pending (maxPendingCalls); ${advice}`);
      }
      this.calls.add({ procedure, args: snapshot(name, args), resolve, reject });
      this.dispatchSoon();
    });
  }

  async close(): Promise<void> {
    await this.calls.whenEmpty();
    await this.piscina.destroy();
  }

  /** Waits for the caller's turn to end, so that the calls made in it go together. */
  private dispatchSoon(): void {
    if (this.dispatchDue || this.idle === 0) return;
    this.dispatchDue = true;
    process.nextTick(() => {
      this.dispatchDue = false;
      while (this.idle > 0 && this.calls.waiting > 0) {
        const share = Math.ceil(this.calls.waiting / this.idle);
        void this.send(this.calls.take(Math.min(share, MAX_BATCH_CALLS)));
      }
    });
  }

  private async send(calls: Call[]): Promise<void> {
    const batch: Batch = [];
    for (const { procedure, args } of calls) batch.push(procedure, args.length, ...args);
    this.idle--;
    try {
      if (this.failure) throw this.failure;
      const { results, failed }: BatchOutcome = await this.piscina.run(batch);
      for (const i of failed) calls[i].reject(unpackError(results[i] as PackedError));
      for (let i = 0; i < calls.length; i++) calls[i].resolve(results[i]);
    } catch (error) {
      this.failure ??= death(error);
      for (const call of calls) call.reject(this.failure);
    }
    this.idle++;
    this.calls.finished(calls.length);
    if (this.calls.waiting > 0) this.dispatchSoon();
  }
}

/** The arguments as they are now, whatever the caller does to them while the call is queued. */
function snapshot(name: string, args: unknown[]): unknown[] {
  try {
    return args.every(isPrimitive) ? args : structuredClone(args);
  } catch (error) {
    throw invalid(`the arguments of '${name}' cannot be sent to a worker: ${messageOf(error)}`);
  }
}

function death(cause: unknown): LockpointError {
  const why = `a worker died (${messageOf(cause)}), and the database takes no more calls`;
  return new LockpointError('WORKER_DIED', why, { cause });
}

function throwDeath(cause: unknown): never {
  throw death(cause);
}
