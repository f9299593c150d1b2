import { checkOptions } from '../errors.js';
import { copyWords, type Heap } from '../memory/heap.js';
import { Cells } from './columns.js';
import type { Format } from './format.js';
import type { RowLayout } from './row-layout.js';
import type { WordBuffer } from './word-buffer.js';

/** The format of a table with columns: the payload is the row's own bytes. */
export class RowFormat implements Format {
  readonly payloadWords: number;
  readonly buffer: Int32Array;
  private readonly names: string[];
  private readonly loaded: Cells;
  private readonly converted: Cells;
  private encoded: Cells;

  constructor(
    private readonly heap: Heap,
    readonly layout: RowLayout,
  ) {
    this.payloadWords = layout.sizeWords;
    this.names = layout.columns.map(({ name }) => name);
    this.loaded = new Cells(layout.sizeWords);
    this.converted = new Cells(layout.sizeWords);
    this.encoded = this.converted;
    this.buffer = this.loaded.words;
  }

  encode(value: unknown): void {
    this.encoded = this.layout.cellsOf(value) ?? this.convert(value);
  }

  store(at: number): void {
    copyWords(this.encoded.words, 0, this.heap.words, at, this.payloadWords);
  }

  load(): object {
    const row: Record<string, unknown> = {};
    for (const { name, get } of this.layout.columns) {
      const value = get(this.loaded);
      row[name] = value instanceof Uint8Array ? value.slice() : value;
    }
    return row;
  }

  overflowOf(): undefined {
    return undefined;
  }

  save(at: number, out: WordBuffer): void {
    out.copy(this.heap.words, at, this.payloadWords);
  }

  restore(at: number, saved: Int32Array, savedAt: number): void {
    copyWords(saved, savedAt, this.heap.words, at, this.payloadWords);
  }

  /** A row as another database stores it. The bytes are good until the next call. */
  toBytes(value: unknown): Uint8Array {
    this.encode(value);
    return this.encoded.bytes;
  }

  fromBytes(bytes: Uint8Array): object {
    this.loaded.bytes.set(bytes);
    return this.load();
  }

  private convert(value: unknown): Cells {
    checkOptions('column', value, this.names);
    for (const { name, set } of this.layout.columns) {
      set(this.converted, (value as Record<string, unknown>)[name]);
    }
    return this.converted;
  }
}
