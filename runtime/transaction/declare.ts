import type { Key } from '../storage/key.js';

/** Keys from `from`, inclusive, to `to`, exclusive. Either end may be left open. */
export interface KeyRange {
  from?: Key;
  to?: Key;
}

/** Takes down what a procedure is going to touch. */
export interface Declare {
  read(table: string, key: Key): void;
  /** Covers reading the key too. */
  write(table: string, key: Key): void;
  scan(table: string, range?: KeyRange): void;
}
