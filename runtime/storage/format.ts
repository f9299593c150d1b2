import type { Address } from '../memory/heap.js';
import type { WordBuffer } from './word-buffer.js';

/** How a table's values become a payload: the fixed number of words that a version holds. */
export interface Format {
  /** Its size in pairs of words. */
  readonly payloadLongs: number;
  /** Whether `overflowOf` can be anything but NIL. */
  readonly overflows: boolean;
  /** Where a read can put a payload, and `load` finds it. */
  readonly buffer: BigInt64Array;
  /** Checks and encodes a value, touching nothing shared. Throws if it does not suit the table. */
  encode(value: unknown): void;
  /** Writes the value last encoded as the payload at `at`. Throws OUT_OF_MEMORY. */
  store(at: number): void;
  /** The value whose payload is in `buffer`. */
  load(): unknown;
  /** The block outside the record that the payload at `at` owns, or NIL. */
  overflowOf(at: number): Address;
  /** Adds the value of the payload at `at`, as files hold it. */
  save(at: number, out: WordBuffer): void;
  /** Makes the payload at `at` from what `save` wrote. Throws OUT_OF_MEMORY. */
  restore(at: number, saved: Int32Array, savedAt: number): void;
}
