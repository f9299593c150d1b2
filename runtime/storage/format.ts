import type { Address } from '../memory/heap.js';
import type { WordBuffer } from './word-buffer.js';

/** A block outside the record that a payload owns. */
export interface Overflow {
  readonly block: Address;
  readonly sizeWords: number;
}

/** How a table's values become a payload: the fixed number of words that a version holds. */
export interface Format {
  readonly payloadWords: number;
  /** Where a read can put a payload, and `load` finds it. */
  readonly buffer: Int32Array;
  /** Checks and encodes a value, touching nothing shared. Throws if it does not suit the table. */
  encode(value: unknown): void;
  /** Writes the value last encoded as the payload at `at`. Throws OUT_OF_MEMORY. */
  store(at: number): void;
  /** The value whose payload is in `buffer`. */
  load(): unknown;
  overflowOf(at: number): Overflow | undefined;
  /** Adds the value of the payload at `at`, as files hold it. */
  save(at: number, out: WordBuffer): void;
  /** Makes the payload at `at` from what `save` wrote. Throws OUT_OF_MEMORY. */
  restore(at: number, saved: Int32Array, savedAt: number): void;
}
