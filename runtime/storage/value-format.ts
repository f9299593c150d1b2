import type { Allocator } from '../memory/allocator.js';
import { type Address, type Heap, wordsFor } from '../memory/heap.js';
import type { Format, Overflow } from './format.js';
import { decodeValue, type Value, ValueEncoder } from './value.js';

//     a number:       | its 64 bits   | 0 |
//     anything else:  | block | unused | length in bytes |  →  | link | the encoded value |
//
// A block never changes, and belongs to one version.
const BLOCK = 0;
const LENGTH_BYTES = 2;
const PAYLOAD_WORDS = 3;
const CONTENT = 1;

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
    heap.bytesAt(block + CONTENT, encoded.length).set(encoded);
    heap.words[at + BLOCK] = block;
    heap.words[at + LENGTH_BYTES] = encoded.length;
  }

  load(): Value {
    const lengthBytes = this.buffer[LENGTH_BYTES];
    if (lengthBytes === 0) return this.bufferAsNumber[0];
    return decodeValue(this.heap.bytesAt(this.buffer[BLOCK] + CONTENT, lengthBytes));
  }

  overflowOf(at: number): Overflow | undefined {
    const { words } = this.heap;
    if (words[at + LENGTH_BYTES] === 0) return undefined;
    return { block: words[at + BLOCK] as Address, sizeWords: wordsFor(words[at + LENGTH_BYTES]) };
  }
}
