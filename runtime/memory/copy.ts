// Copies between views. Each turn of a compiled loop checks the stack and both views again, which
// costs several times the copy itself; and a call of `set` costs as much as a short row.
import { MAX_HEAP_BYTES } from '../limits.js';

/** From this many elements on, one `set` is faster. */
const BULK = 32;
const LAST_LONG = MAX_HEAP_BYTES / 8 - 1;

export function copyWords(
  from: Int32Array,
  fromAt: number,
  to: Int32Array,
  toAt: number,
  count: number,
): void {
  if (count >= BULK) to.set(from.subarray(fromAt, fromAt + count), toAt);
  else for (let i = 0; i < count; i++) to[toAt + i] = from[fromAt + i];
}

/** For payloads, which lie on even words. The places and the count are of pairs of words. */
// biome-ignore format: a table
export function copyLongs(from: BigInt64Array, fromAt: number, to: BigInt64Array, toAt: number, count: number): void {
  if (count >= 16) {
    copyManyLongs(from, fromAt, to, toAt, count);
    return;
  }
  // The masks change nothing, but tell the compiler that no sum can overflow.
  let f = fromAt & LAST_LONG;
  let t = toAt & LAST_LONG;
  if (count & 8) {
    to[t++] = from[f++]; to[t++] = from[f++]; to[t++] = from[f++]; to[t++] = from[f++];
    to[t++] = from[f++]; to[t++] = from[f++]; to[t++] = from[f++]; to[t++] = from[f++];
  }
  if (count & 4) { to[t++] = from[f++]; to[t++] = from[f++]; to[t++] = from[f++]; to[t++] = from[f++]; }
  if (count & 2) { to[t++] = from[f++]; to[t++] = from[f++]; }
  if (count & 1) to[t] = from[f];
}

function copyManyLongs(
  from: BigInt64Array,
  fromAt: number,
  to: BigInt64Array,
  toAt: number,
  count: number,
): void {
  if (from === to) to.copyWithin(toAt, fromAt, fromAt + count);
  else if (count >= BULK) to.set(from.subarray(fromAt, fromAt + count), toAt);
  else
    for (let done = 0; done < count; done += 15)
      copyLongs(from, fromAt + done, to, toAt + done, Math.min(15, count - done));
}
