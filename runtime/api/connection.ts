import { invalid, LockpointError } from '../errors.js';
import { Heap } from '../memory/heap.js';
import { sleep } from '../memory/sleep.js';
import { Session } from '../session.js';
import { PriorityGate } from '../transaction/priority.js';
import { loadProtocol, type ProtocolClass } from '../transaction/protocol.js';
import { COMMITS, Counters, PRIORITY_RUNS, ROLLBACKS } from '../transaction/stats.js';
import { NO_ROOM, OVERDUE, Transaction } from '../transaction/transaction.js';
import { Driver } from './driver.js';
import { fromHandle, type Handle, type HandleContents } from './handle.js';
import { checkCallable, checkFinished, declarationsOf, type Procedure } from './procedure.js';
import { HeapTx } from './tx.js';

/** One thread's way into a database. */
export interface Connection {
  /**
   * Runs `body(tx, ...args)` as a transaction, as often as it takes to commit, and returns its
   * result. It blocks the thread meanwhile. If `body` throws, nothing is changed.
   */
  transact<Args extends unknown[], Result>(body: Procedure<Args, Result>, ...args: Args): Result;
  /** Frees this connection's place among the database's threads. */
  close(): void;
}

/** Joins the database that `handle` came from. */
export async function attach(handle: Handle): Promise<Connection> {
  return connect(fromHandle(handle));
}

export async function connect(contents: HandleContents): Promise<HeapConnection> {
  return new HeapConnection(contents, await loadProtocol(contents.protocol));
}

/** The pause after an abort is random, below a bound that doubles from the first to the last. */
const FIRST_BACKOFF_MS = 0.002;
const LAST_BACKOFF_MS = 1;

/** A full heap may be full of garbage, so a call collects it this often before it gives up. */
const COLLECTIONS_FOR_ROOM = 3;
const COLLECTION_PATIENCE_MS = 250;

const RETRY = Symbol('retry');

export class HeapConnection implements Connection {
  /** Vets a result while the transaction can still be rolled back. */
  finishResult: <Result>(result: Result) => Result = checkFinished;
  private readonly session: Session;
  private readonly txn: Transaction;
  private readonly driver: Driver;
  private readonly gate: PriorityGate;
  private readonly counters: Counters;
  private readonly timeoutMs: number;
  private state: 'idle' | 'busy' | 'closed' = 'idle';

  constructor(contents: HandleContents, ProtocolClass: ProtocolClass) {
    const heap = new Heap(contents.buffer);
    this.session = new Session(heap, contents.catalog);
    this.txn = new Transaction(this.session, ProtocolClass, contents.protocol.settings);
    this.driver = new Driver(this.txn);
    this.gate = new PriorityGate(heap, this.session.epochs);
    this.counters = new Counters(heap, this.session.slot);
    this.timeoutMs = contents.timeoutMs;
    if (this.session.slots.closed) throw closed('database');
  }

  transact<Args extends unknown[], Result>(body: Procedure<Args, Result>, ...args: Args): Result {
    if (this.state === 'closed') throw closed('connection');
    if (this.state === 'busy') throw invalid('transactions do not nest; pass tx on instead');
    checkCallable(body);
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
      this.session.garbage.tidy();
    }
  }

  close(): void {
    if (this.state === 'busy')
      throw invalid('a connection cannot close inside its own transaction');
    if (this.state === 'idle') this.session.close();
    this.state = 'closed';
  }

  private retry<Args extends unknown[], Result>(body: Procedure<Args, Result>, args: Args): Result {
    const { txn } = this;
    const { readOnly, keys } = declarationsOf(body);
    txn.readOnly = readOnly === true;
    txn.keys = keys;
    txn.args = args;
    txn.deadline = performance.now() + this.timeoutMs;
    let collections = 0;
    for (txn.attempt = 0; ; txn.attempt++) {
      if (this.session.slots.closed) throw closed('database');
      txn.alone = this.gate.enter(txn.attempt, txn.deadline);
      if (txn.alone) this.counters.count(PRIORITY_RUNS);
      const result = this.attempt(body, args);
      if (result !== RETRY) return result;

      const { cause } = txn;
      if (cause === NO_ROOM && collections++ === COLLECTIONS_FOR_ROOM) throw this.heapFull();
      if (cause?.reason) this.counters.countAbort(cause.reason);
      if (cause === OVERDUE || performance.now() > txn.deadline) throw this.timedOut();
      if (cause === NO_ROOM) this.session.garbage.drain(COLLECTION_PATIENCE_MS);
      else if (cause?.reason) backOff(txn.attempt);
    }
  }

  private attempt<Args extends unknown[], Result>(
    body: Procedure<Args, Result>,
    args: Args,
  ): Result | typeof RETRY {
    const { txn, driver } = this;
    let committed = false;
    txn.start();
    try {
      driver.begin();
      driver.current = new HeapTx(driver);
      const returned = body(driver.current, ...args);
      driver.current = undefined;
      const result = this.finishResult(returned);
      if (!this.prepare()) return RETRY;
      txn.install();
      committed = true;
      return result;
    } catch (error) {
      driver.current = undefined;
      // An error is only real if the reads that led to it could have committed.
      txn.dropWrites();
      if (this.prepare()) throw error;
      return RETRY;
    } finally {
      txn.end(committed);
      this.gate.leave();
    }
  }

  private prepare(): boolean {
    try {
      return this.driver.prepare();
    } catch (error) {
      if (this.txn.isOver()) return false;
      throw error;
    }
  }

  private heapFull(): LockpointError {
    const size = this.session.heap.buffer.byteLength;
    const advice = 'delete something, or open the database with a larger heapBytes';
    return new LockpointError('HEAP_FULL', `the heap of ${size} bytes is full; ${advice}`);
  }

  private timedOut(): LockpointError {
    const { attempt } = this.txn;
    const tries = attempt === 0 ? 'one attempt' : `${attempt + 1} attempts`;
    return new LockpointError('TIMEOUT', `no commit within ${this.timeoutMs} ms, in ${tries}`);
  }
}

function backOff(attempt: number): void {
  sleep(Math.random() * Math.min(FIRST_BACKOFF_MS * 2 ** attempt, LAST_BACKOFF_MS));
}

export function closed(what: 'database' | 'connection'): LockpointError {
  return new LockpointError('CLOSED', `the ${what} is closed`);
}
