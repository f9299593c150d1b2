import { invalid, LockpointError } from '../errors.js';
import { Journal } from '../log/journal.js';
import { LogBuffer } from '../log/log-buffer.js';
import { isHalted, throwIfHalted } from '../memory/halt.js';
import { Heap } from '../memory/heap.js';
import { sleep } from '../memory/sleep.js';
import type { SlotId } from '../memory/slots.js';
import { Session } from '../session.js';
import { LOSSES_FOR_PRIORITY, PriorityGate } from '../transaction/priority.js';
import type { Profile } from '../transaction/profiler.js';
import { loadProtocol, type ProtocolClass } from '../transaction/protocol.js';
import { COMMITS, Counters, PRIORITY_RUNS, ROLLBACKS } from '../transaction/stats.js';
import { NO_ROOM, OVERDUE, Transaction } from '../transaction/transaction.js';
import { Attempts, RETRY } from './attempt.js';
import { Driver } from './driver.js';
import { fromHandle, type Handle, type HandleContents } from './handle.js';
import { checkCallable, declarationsOf, type Procedure } from './procedure.js';
import { rescueTheDead } from './rescue.js';

/** One thread's way into a database. */
export interface Connection {
  /**
   * Runs `body(tx, ...args)` as a transaction, as often as it takes to commit, and returns its
   * result. It blocks the thread meanwhile. If `body` throws, nothing is changed.
   */
  transact<Args extends unknown[], Result>(body: Procedure<Args, Result>, ...args: Args): Result;
  /** Where this connection's time has gone since the last call of this. */
  profile(): Profile;
  /** Frees this connection's place among the database's threads. */
  close(): void;
}

/** Joins the database that `handle` came from. */
export async function attach(handle: Handle): Promise<Connection> {
  return connect(fromHandle(handle));
}

export async function connect(contents: HandleContents): Promise<HeapConnection> {
  const ProtocolClass = await loadProtocol(contents.protocol);
  rescueTheDead(contents);
  return new HeapConnection(contents, ProtocolClass);
}

/** The pause after an abort is random, below a bound that doubles from the first to the last. */
const FIRST_BACKOFF_MS = 0.002;
const LAST_BACKOFF_MS = 1;

/** A full heap may be full of garbage, so a call collects it this often before it gives up. */
const COLLECTIONS_FOR_ROOM = 3;
const COLLECTION_PATIENCE_MS = 250;

/** A dead thread may block nobody and still hold back garbage, so calls look for one now and then. */
const CALLS_BETWEEN_RESCUES = 2 ** 14;

export class HeapConnection implements Connection {
  readonly attempts: Attempts;
  private readonly session: Session;
  private readonly txn: Transaction;
  private readonly gate: PriorityGate;
  private readonly counters: Counters;
  /** Set if `transact` waits for the disk. */
  private readonly syncLog: LogBuffer | undefined;
  private state: 'idle' | 'busy' | 'closed' = 'idle';
  private calls = 0;

  constructor(
    private readonly contents: HandleContents,
    ProtocolClass: ProtocolClass,
  ) {
    const heap = new Heap(contents.buffer);
    const log = contents.log && new LogBuffer(heap, contents.log);
    this.session = new Session(heap, contents.catalog);
    this.session.vitals.register();
    const journal = log && new Journal(this.session, log);
    this.txn = new Transaction(this.session, ProtocolClass, contents.protocol.settings, journal);
    this.gate = new PriorityGate(this.session, this.rescue);
    this.attempts = new Attempts(new Driver(this.txn, this.rescue), this.gate);
    this.counters = new Counters(heap, this.session.slot);
    this.syncLog = log?.settings.durability === 'sync' ? log : undefined;
    if (this.session.slots.closed) throw closed('database');
  }

  get slot(): SlotId {
    return this.session.slot;
  }

  transact<Args extends unknown[], Result>(body: Procedure<Args, Result>, ...args: Args): Result {
    if (this.state === 'closed') throw closed('connection');
    if (this.state === 'busy') throw invalid('transactions do not nest; pass tx on instead');
    checkCallable(body);
    try {
      return this.run(body, args) as Result;
    } finally {
      // Whatever it saw, be it for a result or for an error, was logged before it saw it.
      if (this.syncLog) this.awaitDisk(this.syncLog);
    }
  }

  profile(): Profile {
    return this.session.profiler.take();
  }

  /** `transact`, but for the checks and the wait for the disk. */
  run<Args extends unknown[]>(body: Procedure<Args>, args: Args): unknown {
    const { vitals, garbage, heap } = this.session;
    this.state = 'busy';
    try {
      const result = this.retry(body, args);
      this.counters.count(COMMITS);
      return result;
    } catch (error) {
      this.counters.count(ROLLBACKS);
      throw error;
    } finally {
      this.state = 'idle';
      vitals.busy();
      if (!isHalted(heap.words)) garbage.tidy();
      if (++this.calls % CALLS_BETWEEN_RESCUES === 0) this.rescue();
      vitals.safe();
    }
  }

  close(): void {
    if (this.state === 'busy')
      throw invalid('a connection cannot close inside its own transaction');
    if (this.state === 'idle') this.session.close();
    this.state = 'closed';
  }

  private retry<Args extends unknown[]>(body: Procedure<Args>, args: Args): unknown {
    const { txn, session } = this;
    const { readOnly, keys } = declarationsOf(body);
    txn.readOnly = readOnly === true;
    txn.keys = keys;
    txn.args = args;
    const { totals } = session.profiler;
    let since = performance.now();
    txn.deadline = since + this.contents.timeoutMs;
    let collections = 0;
    for (txn.attempt = 0; ; txn.attempt++) {
      throwIfHalted(session.heap.words);
      if (session.slots.closed) throw closed('database');
      const accountedMs = totals.waitingMs + totals.logMs;
      txn.alone = this.gate.enter(txn.attempt, txn.deadline);
      if (txn.alone) this.counters.count(PRIORITY_RUNS);
      const result = this.attempts.run(body, args);
      if (result !== RETRY) return result;

      const { cause } = txn;
      const abortedAt = performance.now();
      totals.abortedMs += abortedAt - since - (totals.waitingMs + totals.logMs - accountedMs);
      totals.longestRetryStreak = Math.max(totals.longestRetryStreak, txn.attempt + 1);
      if (cause === NO_ROOM && collections++ === COLLECTIONS_FOR_ROOM) throw this.heapFull();
      if (cause?.reason) this.counters.countAbort(cause.reason);
      if (cause === NO_ROOM || cause === OVERDUE || txn.attempt >= LOSSES_FOR_PRIORITY)
        this.rescue();
      if (cause === OVERDUE || abortedAt > txn.deadline) throw this.timedOut();
      if (cause === NO_ROOM) session.garbage.drain(COLLECTION_PATIENCE_MS);
      session.vitals.safe();
      if (cause?.reason) backOff(txn.attempt);
      since = performance.now();
      totals.backoffMs += since - abortedAt;
    }
  }

  private awaitDisk(log: LogBuffer): void {
    if (log.durable >= log.appended) return;
    const since = performance.now();
    log.awaitDurable(log.appended);
    this.session.profiler.totals.logMs += performance.now() - since;
  }

  private readonly rescue = (): void => rescueTheDead(this.contents);

  private heapFull(): LockpointError {
    const size = this.session.heap.buffer.byteLength;
    const advice = 'delete something, or open the database with a larger heapBytes';
    return new LockpointError('HEAP_FULL', `the heap of ${size} bytes is full; ${advice}`);
  }

  private timedOut(): LockpointError {
    const { attempt } = this.txn;
    const tries = attempt === 0 ? 'one attempt' : `${attempt + 1} attempts`;
    return new LockpointError(
      'TIMEOUT',
      `no commit within ${this.contents.timeoutMs} ms, in ${tries}`,
    );
  }
}

function backOff(attempt: number): void {
  sleep(Math.random() * Math.min(FIRST_BACKOFF_MS * 2 ** attempt, LAST_BACKOFF_MS));
}

export function closed(what: 'database' | 'connection'): LockpointError {
  return new LockpointError('CLOSED', `the ${what} is closed`);
}
