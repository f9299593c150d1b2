import { NIL } from '../memory/heap.js';
import { COMMIT_LOGGED, WRITE_LOGGED } from '../storage/version.js';
import type { Access } from '../transaction/access.js';
import type { Session } from '../transaction/session.js';
import type { TransactionLog } from '../transaction/transaction.js';
import type { LogBuffer } from './log-buffer.js';
import { ABORT, BEGIN, COMMIT, RecordWriter } from './records.js';

/** A large transaction's records go to the log in pieces of about this size. */
const PIECE_WORDS = 2 ** 18;
/** A prime, so that the sample does not fall in step with a workload. */
const TIME_EVERY = 17;

/**
 * Puts one thread's transactions in the log.
 *
 * A commit is logged before it is installed, so it precedes every commit that has seen it. Where
 * stamps order a key's versions otherwise than commits do, the later commit names its write as
 * obsolete. So the log can be replayed by position, with no knowledge of the protocol.
 */
export class Journal implements TransactionLog {
  readonly immediate: boolean;
  private readonly records: RecordWriter;
  private readonly obsolete: number[] = [];
  private begun = false;
  private appends = 0;
  private writesLogged = 0;

  constructor(
    private readonly session: Session,
    readonly log: LogBuffer,
  ) {
    this.immediate = log.settings.logging === 'immediate';
    this.records = new RecordWriter(session.versions, session.slot);
  }

  /**
   * Logs a write with the value that it replaces: what replaying the log up to here would give.
   * Only after that may a checkpoint take the new value.
   */
  update(access: Access): void {
    const since = this.startTiming();
    this.appendUpdate(access);
    this.stopTiming(since);
  }

  private appendUpdate(access: Access): void {
    const { records, store, versions } = this.session;
    const { table, record, draft } = access;
    this.count(access);
    this.open();
    records.latch(record);
    this.records.write(table, record, draft, store.newestLogged(record, COMMIT_LOGGED));
    versions.setLogged(draft, WRITE_LOGGED);
    records.unlatch(record);
    this.close();
  }

  /** Once this returns, the transaction must install its writes. */
  commit(writes: readonly Access[]): void {
    const since = this.startTiming();
    this.appendCommit(writes);
    this.stopTiming(since);
  }

  private appendCommit(writes: readonly Access[]): void {
    const { records, obsolete } = this;
    for (const access of writes) {
      if (this.session.versions.logged(access.draft) === WRITE_LOGGED) continue;
      if (this.immediate) this.appendUpdate(access);
      else this.write(access);
    }
    this.open();
    obsolete.length = 0;
    for (const access of writes) {
      if (access.published !== NIL && this.isObsolete(access)) obsolete.push(access.placeInLog);
    }
    records.mark(COMMIT, obsolete);
    this.close();
  }

  /** Call it once the drafts are installed or gone. */
  end(committed: boolean): void {
    const { log, records, session } = this;
    records.length = 0;
    this.begun = false;
    this.writesLogged = 0;
    if (!log.hasBegun(session.slot)) return;
    try {
      // Recovery needs no such record, but it can then forget the transaction sooner.
      if (committed) return;
      log.open();
      records.mark(ABORT);
      this.close();
    } catch (error) {
      if (!log.sealed) throw error;
    } finally {
      log.noteEnd(session.slot);
    }
  }

  private write(access: Access): void {
    this.count(access);
    this.records.write(access.table, access.record, access.draft);
    if (this.records.length < PIECE_WORDS) return;
    this.open();
    this.close();
  }

  private count(access: Access): void {
    if (!this.begun) this.records.mark(BEGIN);
    this.begun = true;
    access.placeInLog = this.writesLogged++;
  }

  /** Only a published draft can have a rival: any other has its record to itself. */
  private isObsolete({ record, draft }: Access): boolean {
    const { records, store, versions } = this.session;
    records.latch(record);
    versions.setLogged(draft, COMMIT_LOGGED);
    const obsolete = store.newestLogged(record, COMMIT_LOGGED) !== draft;
    records.unlatch(record);
    return obsolete;
  }

  private startTiming(): number {
    return ++this.appends % TIME_EVERY === 0 ? performance.now() : 0;
  }

  private stopTiming(since: number): void {
    if (since !== 0) this.session.profiler.totals.logMs += TIME_EVERY * (performance.now() - since);
  }

  private open(): void {
    const { log, session } = this;
    log.open();
    if (!log.hasBegun(session.slot)) log.noteBegin(session.slot);
  }

  private close(): void {
    this.log.close(this.records);
  }
}
