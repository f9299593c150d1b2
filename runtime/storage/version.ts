import { later, NO_STAMP, type Stamp } from '../memory/clock.js';
import { type Address, type Branded, type Heap, NIL } from '../memory/heap.js';
import type { SlotId } from '../memory/slots.js';

export type VersionRef = Branded<'version'>;

//     version:  | write stamp (2) | read stamp (2) | older | content | payload … |
//
// A record holds its newest committed version inline. A draft or an old version is a block:
//
//     | link | previous | record | logged << 8, writer | note (2) | version … |
//
// A draft's `link` and `previous` put it on its writer's list. The record's latch guards every
// version that hangs from it.
const WRITE_STAMP = 0;
const READ_STAMP = 2;
const OLDER = 4;
const CONTENT = 5;
export const VERSION_HEADER_WORDS = 6;

const LINK = -6;
const PREVIOUS = -5;
const RECORD = -4;
const WRITER = -3;
const NOTE = -2;
export const BLOCK_HEADER_WORDS = 6;

/** How far a draft has got in the log, if anywhere. */
export const WRITE_LOGGED = 1;
export const COMMIT_LOGGED = 2;

/** A record starts out UNWRITTEN, which reads as absent. */
export const UNWRITTEN = 0;
export const DELETED = 1;
export const PRESENT = 2;
export type Content = typeof UNWRITTEN | typeof DELETED | typeof PRESENT;

/** The fields of a version. */
export class Versions {
  private readonly words: Int32Array;
  private readonly doubles: Float64Array;

  constructor(heap: Heap) {
    this.words = heap.words;
    this.doubles = heap.doubles;
  }

  initialise(version: VersionRef, writeStamp: Stamp, readStamp: Stamp): void {
    this.setWriteStamp(version, writeStamp);
    this.setReadStamp(version, readStamp);
    this.setOlder(version, NIL);
    this.setContent(version, UNWRITTEN);
  }

  initialiseBlock(block: Address, record: Address, writer: SlotId): VersionRef {
    const version = (block + BLOCK_HEADER_WORDS) as VersionRef;
    this.initialise(version, NO_STAMP, NO_STAMP);
    this.words[version + RECORD] = record;
    this.words[version + WRITER] = writer;
    this.setNote(version, NO_STAMP);
    return version;
  }

  blockOf(version: VersionRef): Address {
    return (version - BLOCK_HEADER_WORDS) as Address;
  }

  payloadOf(version: VersionRef): number {
    return version + VERSION_HEADER_WORDS;
  }

  /** Orders a key's versions, under every protocol. */
  writeStamp(version: VersionRef): Stamp {
    return this.doubles[(version + WRITE_STAMP) >> 1] as Stamp;
  }

  setWriteStamp(version: VersionRef, stamp: Stamp): void {
    this.doubles[(version + WRITE_STAMP) >> 1] = stamp;
  }

  /** The latest stamp at which the version is known to have been read. */
  readStamp(version: VersionRef): Stamp {
    return this.doubles[(version + READ_STAMP) >> 1] as Stamp;
  }

  setReadStamp(version: VersionRef, stamp: Stamp): void {
    this.doubles[(version + READ_STAMP) >> 1] = stamp;
  }

  raiseReadStamp(version: VersionRef, stamp: Stamp): void {
    this.setReadStamp(version, later(this.readStamp(version), stamp));
  }

  /**
   * The next draft down, or the version that this one replaced. The latter is freed without being
   * unlinked: follow the link only for a transaction whose stamp is below this version's.
   */
  older(version: VersionRef): VersionRef {
    return this.words[version + OLDER] as VersionRef;
  }

  setOlder(version: VersionRef, older: VersionRef): void {
    this.words[version + OLDER] = older;
  }

  content(version: VersionRef): Content {
    return this.words[version + CONTENT] as Content;
  }

  setContent(version: VersionRef, content: Content): void {
    this.words[version + CONTENT] = content;
  }

  writerOf(draft: VersionRef): SlotId {
    return (this.words[draft + WRITER] & 0xff) as SlotId;
  }

  logged(draft: VersionRef): number {
    return this.words[draft + WRITER] >> 8;
  }

  setLogged(draft: VersionRef, logged: typeof WRITE_LOGGED | typeof COMMIT_LOGGED): void {
    this.words[draft + WRITER] = (logged << 8) | this.writerOf(draft);
  }

  recordOf(draft: VersionRef): Address {
    return this.words[draft + RECORD] as Address;
  }

  nextDraft(draft: VersionRef): VersionRef {
    return this.words[draft + LINK] as VersionRef;
  }

  setNextDraft(draft: VersionRef, next: VersionRef): void {
    this.words[draft + LINK] = next;
  }

  previousDraft(draft: VersionRef): VersionRef {
    return this.words[draft + PREVIOUS] as VersionRef;
  }

  setPreviousDraft(draft: VersionRef, previous: VersionRef): void {
    this.words[draft + PREVIOUS] = previous;
  }

  /** A protocol's note on a draft passes, at commit, to the old version that the draft replaces. */
  note(version: VersionRef): Stamp {
    return this.doubles[(version + NOTE) >> 1] as Stamp;
  }

  setNote(draft: VersionRef, note: Stamp): void {
    this.doubles[(draft + NOTE) >> 1] = note;
  }
}
