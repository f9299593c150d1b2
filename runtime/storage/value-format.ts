import type { Allocator } from '../memory/allocator.js';
import { type Address, type Heap, WORD_BYTES, wordsFor } from '../memory/heap.js';
import type { Format, Overflow } from './format.js';
import { decodeValue, type Value, ValueEncoder } from './value.js';
import { copyRun, type WordBuffer } from './word-buffer.js';

//     a number:       | its 64 bits   | 0 |
//     anything else:  | block | unused | length in bytes |  →  | link | the encoded value |
//
// A block never changes, and belongs to one version. A file holds the length, and then the number
// or the encoded value, padded with zeros.
const BLOCK = 0;
const LENGTH_BYTES = 2;
const PAYLOAD_WORDS = 3;
const NUMBER_WORDS = 2;
const CONTENT = 1;

/** The value that `ValueFormat.save` wrote. */
export function decodeSavedValue(saved: Int32Array, at: number): Value {
  const bytes = Buffer.from(saved.buffer, saved.byteOffset + (at + 1) * WORD_BYTES);
  return saved[at] === 0 ? bytes.readDoubleLE() : decodeValue(bytes);
}

/** The format of a table without columns, which takes any `Value`. */
export class ValueFormat implements Format {
  readonly payloadWords = PAYLOAD_WORDS;
  readonly buffer = new Int32Array(PAYLOAD_WORDS);
  private readonly bufferAsNumber = new Float64Array(this.buffer.buffer, 0, 1);
  private readonly encoder = new ValueEncoder();
  private encoded: number | Uint8Array = 0;

  constructor(
    private readonly heap: Heap,
    private readonly allocator: Allocator,
  ) {}

  encode(value: unknown): void {
    this.encoded = Number.isFinite(value) ? (value as number) : this.encoder.encode(value);
  }

  store(at: number): void {
    const { heap, encoded } = this;
    if (typeof encoded === 'number') {
      heap.doubles[at >> 1] = encoded;
      heap.words[at + LENGTH_BYTES] = 0;
      return;
    }
    const block = this.allocator.allocate(CONTENT + wordsFor(encoded.length));
    heap.words[block + wordsFor(encoded.length)] = 0;
    heap.bytesAt(block + CONTENT, encoded.length).set(encoded);
    heap.words[at + BLOCK] = block;
    heap.words[at + LENGTH_BYTES] = encoded.length;
  }

  load(): Value {
    const lengthBytes = this.buffer[LENGTH_BYTES];
    if (lengthBytes === 0) return this.bufferAsNumber[0];
    return decodeValue(this.heap.bytesAt(this.buffer[BLOCK] + CONTENT, lengthBytes));
  }

  save(at: number, out: WordBuffer): void {
    const { words } = this.heap;
    const lengthBytes = words[at + LENGTH_BYTES];
    out.push(lengthBytes);
    if (lengthBytes === 0) out.copy(words, at, NUMBER_WORDS);
    else out.copy(words, words[at + BLOCK] + CONTENT, wordsFor(lengthBytes));
  }

  restore(at: number, saved: Int32Array, savedAt: number): void {
    const { words } = this.heap;
    const lengthBytes = saved[savedAt];
    if (lengthBytes === 0) {
      copyRun(saved, savedAt + 1, words, at, NUMBER_WORDS);
    } else {
      words[at + BLOCK] = this.allocator.allocate(CONTENT + wordsFor(lengthBytes));
      copyRun(saved, savedAt + 1, words, words[at + BLOCK] + CONTENT, wordsFor(lengthBytes));
    }
    words[at + LENGTH_BYTES] = lengthBytes;
  }

  overflowOf(at: number): Overflow | undefined {
    const { words } = this.heap;
    if (words[at + LENGTH_BYTES] === 0) return undefined;
    return { block: words[at + BLOCK] as Address, sizeWords: wordsFor(words[at + LENGTH_BYTES]) };
  }
}
