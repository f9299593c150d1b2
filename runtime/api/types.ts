import type { Key } from '../storage/key.js';
import type { Value } from '../storage/value.js';
import type { Declare, KeyRange } from '../transaction/declare.js';

export type { Declare, KeyRange };

export interface ScanOptions extends KeyRange {
  /** At most this many rows: the first ones, or with `reverse` the last. */
  limit?: number;
  /** The same range, highest key first. */
  reverse?: boolean;
}

/** A running transaction. It is good until its procedure returns, and no longer. */
export interface Tx {
  /** `V` is what you know the table to hold. */
  table<V = Value>(name: string): Table<V>;
}

/** A table as one transaction sees it, own writes included. Values go in and out as copies. */
export interface Table<V = Value> {
  get(key: Key): V | undefined;
  /** The values in the keys' order. Faster than a `get` each, as the cache misses overlap. */
  getMany(keys: readonly Key[]): (V | undefined)[];
  /** `get`, announcing a write, so that locking protocols need no upgrade. */
  getForUpdate(key: Key): V | undefined;
  /** Inserts or replaces. */
  put(key: Key, value: V): void;
  /** Returns whether the key was there. */
  delete(key: Key): boolean;
  /** Rows in key order. The table must be ordered. */
  scan(options?: ScanOptions): [Key, V][];
  /**
   * Promises to touch neither this key again nor any new one, which lets some protocols unlock
   * early. Breaking the promise is an error under every protocol.
   */
  release(key: Key): void;
  /** `release`, except that the key may still be read. */
  downgrade(key: Key): void;

  /** For a table with columns: a zeroed row to `read` into and `put`. Keep it, and use it again. */
  newRow(): V;
  /** `get` that allocates nothing. If the key is missing, it returns false and spoils the row. */
  read(key: Key, row: V): boolean;
  readForUpdate(key: Key, row: V): boolean;
  /** `getMany` into `rows`, which is at least as long as `keys`. Says which keys were there. */
  readMany(keys: readonly Key[], rows: readonly V[]): boolean[];
}
