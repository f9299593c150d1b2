import { invalid, overLimit, show } from '../errors.js';
import { MAX_KEYS_PER_TRANSACTION } from '../limits.js';
import { after, NO_STAMP, type Stamp } from '../memory/clock.js';
import { NIL } from '../memory/heap.js';
import { fenceLoads } from '../memory/ordering.js';
import { NOBODY, type SlotId } from '../memory/slots.js';
import { committedOf, type RecordRef } from '../storage/record.js';
import type { TableStore } from '../storage/table-store.js';
import { type Content, PRESENT, UNWRITTEN, type VersionRef } from '../storage/version.js';
import {
  type Access,
  AccessSet,
  MAY_READ,
  MAY_WRITE,
  RELEASED,
  sortByRecord,
  UNREAD,
} from './access.js';
import type { Declare } from './declare.js';
import { Dependencies } from './dependencies.js';
import { causeOf, rivalOf } from './doom.js';
import { type PriorityGate, YIELDED } from './priority.js';
import type { Protocol, ProtocolClass, Settings } from './protocol.js';
import type { ScanPass } from './scan-pass.js';
import type { Session } from './session.js';
import { ABORT, type Cause, DONE, type Step, WAIT } from './step.js';

/** The call has run for longer than it may. */
export const OVERDUE: Cause = { why: 'its time is up' };
export const NO_ROOM: Cause = { reason: 'heap-full', why: 'the heap is full' };
const TOO_OLD: Cause = { reason: 'too-old', why: 'rows have gone that it could have seen' };
const WAITED_TOO_LONG: Cause = { reason: 'lock-timeout', why: 'it has waited too long for {item}' };

/** What a durable transaction tells the log. */
export interface TransactionLog {
  /** Whether it wants each write as it is made. */
  readonly immediate: boolean;
  update(access: Access): void;
  commit(writes: readonly Access[]): void;
  end(committed: boolean): void;
}

/** Operations between validations, at least. */
const VALIDATE_EVERY = 256;

const downgraded = ({ table, record }: Access) =>
  invalid(`key ${show(table.keyOf(record))} was downgraded to reading`);

/**
 * One thread's transaction in hand, as a series of steps, none of which blocks. A driver takes the
 * steps in the first half of this class; the protocol answers them with the second half.
 */
export class Transaction {
  readonly protocol: Protocol;
  readonly accesses = new AccessSet();
  /** The accesses that have a draft. */
  readonly writes: Access[] = [];
  readonly scans: ScanPass[] = [];

  /** Set by the driver: whether writes are ruled out, and how many attempts came before. */
  readOnly = false;
  attempt = 0;
  /** Whether others are being kept out of this attempt's way. */
  hasPriority = false;
  /** Set if this attempt has to keep out of another's. */
  gate: PriorityGate | undefined = undefined;
  /** Names the keys that it means to touch, if they were declared; called with `args`. */
  keys: ((declare: Declare, ...args: never) => void) | undefined = undefined;
  args: unknown[] = [];
  /** Whether those keys are brought into the cache before it begins. */
  prefetches = false;
  /** On the `performance.now` clock. */
  deadline = Infinity;

  /** The stamp that its writes will be installed with, if the protocol has a view on that. */
  stamp: Stamp = NO_STAMP;
  /** What the last read found. */
  content: Content = UNWRITTEN;
  /** Whether it has released a key, and so promised to touch no new one. */
  shrinking = false;

  /** Why it must abort, once it must. */
  cause: Cause | undefined = undefined;
  /** What the latest wait, skip or abort was about: see `Cause`. */
  why = '';
  item = 0;
  rival: number = NOBODY;
  /** How much longer it may wait before the driver calls `giveUp`. */
  patienceMs = Infinity;

  private readonly dependencies: Dependencies;
  private target: BigInt64Array = new BigInt64Array(0);
  /** The access last looked up, and its key: a write usually follows a read of the same. */
  private latest: Access | undefined = undefined;
  private latestKey: unknown = undefined;
  private validateAtWork = VALIDATE_EVERY;
  /** Whether an earlier attempt of this call was too old, which is to happen only once. */
  private wasBypassed = false;

  constructor(
    readonly session: Session,
    ProtocolClass: ProtocolClass,
    settings: Settings,
    private readonly journal?: TransactionLog,
  ) {
    this.dependencies = new Dependencies(session.heap, session.slots, session.slot);
    this.protocol = new ProtocolClass(this, settings);
  }

  get found(): boolean {
    return this.content === PRESENT;
  }

  /** Starts an attempt. Whatever happens next, `end` must follow. */
  start(): void {
    if (this.attempt === 0) this.wasBypassed = false;
    else if (this.cause === TOO_OLD) this.wasBypassed = true;
    this.session.epochs.enter();
    this.session.horizons.reset(this.wasBypassed);
    this.session.allocator.exhausted = false;
    this.stamp = NO_STAMP;
    this.cause = undefined;
    this.shrinking = false;
    this.patienceMs = Infinity;
    this.validateAtWork = VALIDATE_EVERY;
  }

  begin(): Step {
    return this.isOver() ? ABORT : this.protocol.begin();
  }

  /** The access for a key. Throws if that is no key, or breaks a promise made by `release`. */
  access(table: TableStore, key: unknown): Access {
    const { latest } = this;
    if (latest?.table === table && key === this.latestKey) return latest;
    const record = table.lookUp(key, this.session.key);
    if (this.shrinking) return this.accessAfterRelease(table, key, record);
    const access = this.accesses.findOrAdd(table, record);
    // An array may hold another key by next time.
    this.latest = typeof key === 'object' ? undefined : access;
    this.latestKey = key;
    return access;
  }

  private accessAfterRelease(table: TableStore, key: unknown, record: RecordRef): Access {
    const access = this.accesses.find(record);
    if (access !== undefined && access.promise !== RELEASED) return access;
    const what = access ? 'was released' : 'is new, and the transaction has released a key';
    throw invalid(`key ${show(key)} of '${table.definition.name}' ${what}`);
  }

  /** Once DONE, sets `content`, and if it `found` a value has put the payload in `target`. */
  read(access: Access, target: BigInt64Array, forUpdate: boolean): Step {
    if (forUpdate) access.meansToWrite = true;
    if (this.isStopped(access)) return ABORT;
    this.target = target;
    if (access.draft === NIL) return this.protocol.read(access, forUpdate) || this.progress();
    this.deliver(access, access.draft);
    return this.progress();
  }

  /** Drafts the value that the table's format last encoded, or a delete. `write` comes next. */
  draft(access: Access, present: boolean): void {
    const { store, allocator } = this.session;
    if (access.promise !== MAY_WRITE) throw downgraded(access);
    access.meansToWrite = true;
    if (present && allocator.isReserve(access.record)) store.keep(access.record);
    if (access.draft === access.published) {
      const draft = store.newDraft(access.table, access.record);
      if (access.draft === NIL) this.writes.push(access);
      access.draft = draft;
    } else {
      store.empty(access.table, access.draft);
    }
    if (present) store.fill(access.table, access.draft);
  }

  write(access: Access): Step {
    const step = this.isStopped(access) ? ABORT : this.protocol.write(access);
    if (step !== DONE) return step;
    if (this.journal?.immediate && this.protocol.writesInPlace()) {
      if (access.published !== access.draft) this.publishNext(access);
      this.journal.update(access);
    }
    return this.progress();
  }

  beginScan(pass: ScanPass): Step {
    if (this.scans.length === MAX_KEYS_PER_TRANSACTION) {
      throw overLimit(`a transaction makes at most ${MAX_KEYS_PER_TRANSACTION} scans`);
    }
    const step = this.isOver() ? ABORT : this.protocol.beginScan(pass.table) || this.progress();
    if (step === DONE) this.scans.push(pass);
    return step;
  }

  /** Releasing a key that was never touched, or a second time, does no harm. */
  release(table: TableStore, key: unknown, keepRead: boolean): void {
    const access = this.accesses.find(table.lookUp(key, this.session.key));
    this.shrinking = true;
    this.latest = undefined;
    if (access === undefined || access.promise === RELEASED) return;
    access.promise = keepRead ? MAY_READ : RELEASED;
    if (this.cause === undefined) this.protocol.release(access, keepRead);
  }

  /** Once this is DONE, the transaction may commit, and no other can stop it. */
  prepare(): Step {
    const source = this.dependencies.pending();
    if (this.isOver()) return ABORT;
    if (source === NOBODY) return this.protocol.prepare();
    return this.wait('it read what {rival} wrote, and {rival} has not committed', NIL, source);
  }

  /** Throws if the log takes no more. Otherwise the transaction has committed, and must `install`. */
  logCommit(): void {
    if (this.writes.length > 0) this.journal?.commit(this.writes);
  }

  install(): void {
    const { store } = this.session;
    const { keepsOldVersions } = this.protocol;
    for (let access = this.writes.pop(); access !== undefined; access = this.writes.pop()) {
      if (keepsOldVersions)
        store.installBeside(access.table, access.record, access.draft, this.stamp);
      else store.install(access.table, access.record, access.draft, this.stamp);
    }
  }

  /** Takes back every write, which leaves a transaction that has only read. */
  dropWrites(): void {
    for (let access = this.writes.pop(); access !== undefined; access = this.writes.pop()) {
      const { table, record, draft, published } = access;
      if (draft !== published) this.session.store.discard(table, draft);
      if (published !== NIL) {
        this.session.records.latch(record);
        this.unpublish(access);
        this.session.records.unlatch(record);
      }
      access.draft = NIL;
    }
  }

  end(committed: boolean): void {
    const { session } = this;
    this.dropWrites();
    this.dependencies.settle(committed);
    this.protocol.end(committed);
    session.locks.releaseAll();
    session.slots.finish(session.slot);
    this.accesses.clear();
    this.latest = undefined;
    if (this.scans.length > 0) this.scans.length = 0;
    session.epochs.leave();
    this.journal?.end(committed);
  }

  /** Whether it has aborted, or must: another has told it to, or it found no memory. */
  isOver(): boolean {
    const { slots, slot, allocator, horizons } = this.session;
    if (slots.doomOf(slot) !== 0 || allocator.exhausted || horizons.bypassed) this.findCause();
    return this.cause !== undefined;
  }

  private findCause(): void {
    const verdict = this.session.slots.doomOf(this.session.slot);
    if (verdict !== 0) this.abort(causeOf(verdict), NIL, rivalOf(verdict));
    else if (this.session.allocator.exhausted) this.abort(NO_ROOM);
    else if (this.session.horizons.bypassed && this.protocol.readsThePast) this.abort(TOO_OLD);
  }

  giveUp(): void {
    this.abort(WAITED_TOO_LONG, this.item);
  }

  // What follows is for protocols.

  abort(cause: Cause, item = 0, rival: number = NOBODY): Step {
    if (this.cause !== undefined) return ABORT;
    this.cause = cause;
    this.explain(cause.why, item, rival);
    return ABORT;
  }

  /** Something else must already be set to wake the slot, such as a queued lock request. */
  wait(why: string, item = 0, rival: number = NOBODY): Step {
    this.explain(why, item, rival);
    return WAIT;
  }

  /** Waits until the writer of a published draft ends. Hold the record's latch. */
  waitForWriter(record: RecordRef, draft: VersionRef, why: string): Step {
    const { slots, slot, versions } = this.session;
    const writer: SlotId = versions.writerOf(draft);
    slots.watch(slot, writer);
    return this.wait(why, record, writer);
  }

  explain(why: string, item: number, rival: number): void {
    this.why = why;
    this.item = item;
    this.rival = rival;
  }

  /** Reads the newest committed version, and returns its stamp. Writes nothing shared, usually. */
  readCommitted(access: Access): Stamp {
    const { records, versions } = this.session;
    const { record } = access;
    const version = committedOf(record);
    // Every install changes the stamp under the latch, so this notices one that overlaps the copy.
    const stamp = versions.writeStamp(version);
    fenceLoads();
    if (records.isLatched(record)) return this.readLatched(access);
    this.deliver(access, version);
    fenceLoads();
    if (records.isLatched(record) || versions.writeStamp(version) !== stamp)
      return this.readLatched(access);
    if (access.seen === UNREAD) access.seen = stamp;
    return stamp;
  }

  private readLatched(access: Access): Stamp {
    const { records, versions } = this.session;
    const version = committedOf(access.record);
    records.latch(access.record);
    const stamp = versions.writeStamp(version);
    this.readVersion(access, version);
    records.unlatch(access.record);
    return stamp;
  }

  /** Reads a version that cannot change meanwhile, because of the record's latch or a lock. */
  readVersion(access: Access, version: VersionRef): void {
    this.deliver(access, version);
    if (access.seen === UNREAD) access.seen = this.session.versions.writeStamp(version);
  }

  /** Reads a version that may be a draft, whose writer then becomes a source. Hold the latch. */
  readDirty(access: Access, version: VersionRef): void {
    const isDraft = version !== committedOf(access.record);
    if (isDraft) this.dependencies.add(this.session.versions.writerOf(version));
    this.readVersion(access, version);
  }

  /** Lets others see the latest draft, in place of any before it. Hold the record's latch. */
  publish(access: Access, stamp: Stamp): void {
    if (access.published !== NIL) this.unpublish(access);
    this.session.store.publish(access.record, access.draft, stamp);
    access.published = access.draft;
  }

  /** Publishes the latest draft as the record's newest version. Takes the latch. */
  publishNext(access: Access): void {
    const { records, store, versions } = this.session;
    records.latch(access.record);
    this.publish(access, after(versions.writeStamp(store.newest(access.record))));
    records.unlatch(access.record);
  }

  /** Whether a record that was read has had a commit since. */
  hasChanged(access: Access): boolean {
    return this.session.versions.writeStamp(committedOf(access.record)) !== access.seen;
  }

  firstChanged(): Access | undefined {
    for (let i = 0; i < this.accesses.count; i++) {
      const access = this.accesses.at(i);
      if (access.seen !== UNREAD && this.hasChanged(access)) return access;
    }
    return undefined;
  }

  /** The writes in an order that all transactions share, so that taking them cannot deadlock. */
  writesInOrder(): readonly Access[] {
    return sortByRecord(this.writes);
  }

  /**
   * Walks every scanned range again. A record born in one since becomes a read of an absent key,
   * to be validated like any other. With a `stamp`, each gap is marked as read at that time.
   */
  retrace(stamp: Stamp = NO_STAMP): void {
    for (const pass of this.scans) pass.retrace(stamp);
  }

  private isStopped(access: Access): boolean {
    return this.isOver() || (this.gate !== undefined && this.givesWay(access));
  }

  private givesWay(access: Access): boolean {
    if (!this.gate?.forbids(this, access)) return false;
    this.abort(YIELDED, access.record);
    return true;
  }

  private unpublish(access: Access): void {
    this.session.store.withdraw(access.record, access.published);
    this.session.store.discard(access.table, access.published);
    access.published = NIL;
  }

  private deliver(access: Access, version: VersionRef): void {
    const { payloadLongs } = access.table.format;
    this.content = this.session.versions.copyOut(version, this.target, payloadLongs);
  }

  /** Counts an operation, and now and then stops a loop on a state that never existed. */
  private progress(): Step {
    const work = this.session.slots.addWork(this.session.slot);
    return work < this.validateAtWork ? DONE : this.validate(work);
  }

  private validate(work: number): Step {
    // Validation costs as much as there is to check, so it waits for as much work again.
    this.validateAtWork = work + VALIDATE_EVERY + this.accesses.count + this.scans.length;
    return this.protocol.validate();
  }
}
