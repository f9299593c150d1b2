import { NIL, WORD_BYTES } from '../memory/heap.js';
import type { SlotId } from '../memory/slots.js';
import type { RecordRef } from '../storage/record.js';
import type { TableStore } from '../storage/table-store.js';
import { PRESENT, type VersionRef, type Versions } from '../storage/version.js';
import { WordBuffer } from '../storage/word-buffer.js';

// A record is a run of 32-bit words. A slot runs one transaction at a time, so the records of one
// are those of its slot from a BEGIN on.
//
//     record:  | length in words | slot << 8, type | body |
//     WRITE:   | table | key | new value |
//     UPDATE:  | table | key | new value | old value |
//     COMMIT:  | the places, among its writes, of those that a later stamp had made obsolete … |
//
// A key or a value is a count and that many words. An absent value has none.
export const BEGIN = 1;
export const WRITE = 2;
export const UPDATE = 3;
export const COMMIT = 4;
export const ABORT = 5;

const TAG = 1;
const BODY = 2;
const TABLE = BODY;
const KEY = BODY + 1;

/** Encodes records, one after another. */
export class RecordWriter extends WordBuffer {
  constructor(
    private readonly versions: Versions,
    private readonly slot: SlotId,
  ) {
    super();
  }

  mark(type: typeof BEGIN | typeof COMMIT | typeof ABORT, body?: readonly number[]): void {
    const start = this.start(type);
    if (body) for (const word of body) this.push(word);
    this.finish(start);
  }

  /** With an `old` version, it is an UPDATE. Neither version may change meanwhile. */
  write(table: TableStore, record: RecordRef, version: VersionRef, old: VersionRef = NIL): void {
    const start = this.start(old === NIL ? WRITE : UPDATE);
    this.push(table.id);
    table.saveKey(record, this);
    this.value(table, version);
    if (old !== NIL) this.value(table, old);
    this.finish(start);
  }

  private value({ format }: TableStore, version: VersionRef): void {
    const start = this.length;
    this.push(0);
    if (this.versions.content(version) === PRESENT)
      format.save(this.versions.payloadOf(version), this);
    this.words[start] = this.length - start - 1;
  }

  private start(type: number): number {
    this.push(0);
    this.push((this.slot << 8) | type);
    return this.length - BODY;
  }

  private finish(start: number): void {
    this.words[start] = this.length - start;
  }
}

/** A record in a frame's payload. `key`, `value` and `old` are where those have their counts. */
export class LogRecord {
  /** The records of a payload that starts at `position` in the log. */
  static *allIn(payload: Buffer, position: number): Generator<LogRecord> {
    const words = new Int32Array(payload.buffer, payload.byteOffset, payload.length / WORD_BYTES);
    for (let at = 0; at < words.length; at += words[at]) {
      yield new LogRecord(words, at, position + at * WORD_BYTES);
    }
  }

  constructor(
    readonly words: Int32Array,
    private readonly at: number,
    readonly position: number,
  ) {}

  get type(): number {
    return this.words[this.at + TAG] & 0xff;
  }

  get slot(): number {
    return this.words[this.at + TAG] >> 8;
  }

  get table(): number {
    return this.words[this.at + TABLE];
  }

  get key(): number {
    return this.at + KEY;
  }

  get value(): number {
    return this.after(this.key);
  }

  get old(): number {
    return this.after(this.value);
  }

  get obsolete(): Int32Array {
    return this.words.subarray(this.at + BODY, this.at + this.words[this.at]);
  }

  /** The same for all records that write the same key. */
  get identity(): string {
    return this.words.subarray(this.at + TABLE, this.value).join();
  }

  private after(counted: number): number {
    return counted + 1 + this.words[counted];
  }
}
