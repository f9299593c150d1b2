import type { Random } from '../random.js';
import { ApproximateZipf, Zipf } from '../zipf.js';

export const DISTRIBUTIONS = ['uniform', 'zipfian', 'latest', 'hotspot'];

export interface Skew {
  readonly distribution: string;
  readonly rows: number;
  readonly theta: number;
  readonly hotRows: number;
  readonly hotRatio: number;
  /** The share of requests that are inserts. */
  readonly insertShare: number;
}

/** YCSB's `zipfian` ranks this many items, however many records there are. */
const ITEMS = 1e10;
const MAX_DRAWS = 16;

/** Draws record numbers. `existing` says how many records are sure to be there by now. */
export function recordChooser(skew: Skew, random: Random, existing: () => number): () => number {
  const { distribution, rows, theta, hotRatio } = skew;
  if (distribution === 'uniform') return () => random.below(rows);
  if (distribution === 'hotspot') {
    const hot = Math.max(1, Math.floor(rows * skew.hotRows));
    return () =>
      hot === rows || random.chance(hotRatio) ? random.below(hot) : random.between(hot, rows - 1);
  }
  if (distribution === 'latest') {
    const ages = new Zipf(rows, theta);
    return () => existing() - 1 - ages.draw(random);
  }
  const items = new ApproximateZipf(ITEMS, theta);
  // YCSB leaves room for one record more, and for twice the inserts in `operationcount` requests. A
  // run has no such count, so it is taken to be `rows`, as it is in YCSB's own files.
  const slots = rows + 1 + Math.floor(rows * skew.insertShare * 2);
  return () => {
    for (let draws = 1; ; draws++) {
      const record = scramble(items.draw(random), slots);
      if (record < rows || record < existing()) return record;
      // Under a steep skew, every item that is ever drawn may fall on a record that is not there.
      if (draws === MAX_DRAWS) return record % rows;
    }
  };
}

/**
 * The item's 64-bit FNV-1a hash, as a signed number's magnitude, modulo `slots`. It is worked out in
 * 32-bit halves, since a BigInt would be allocated at every step.
 */
export function scramble(item: number, slots: number): number {
  let high = 0xcbf29ce4 | 0;
  let low = 0x84222325 | 0;
  for (let byte = 0, rest = item; byte < 8; byte++, rest = Math.floor(rest / 256)) {
    low ^= rest & 0xff;
    // The prime is 2^40 + 0x1b3.
    const product = (low >>> 0) * 0x1b3;
    high = (Math.imul(high, 0x1b3) + (low << 8) + Math.floor(product / 2 ** 32)) | 0;
    low = product | 0;
  }
  // Negating is flipping the bits and adding one. The last 16 bits wait, so that doubles stay exact.
  const sign = high >> 31;
  const upper = ((high ^ sign) * 2 ** 16 + ((low ^ sign) >>> 16)) % slots;
  return (upper * 2 ** 16 + ((low ^ sign) & 0xffff) - sign) % slots;
}

//     | inserts begun | for each client, one more than the number that it has in hand, or 0 |
const BEGUN = 0;
const IN_HAND = 1;

/** Numbers the records that clients insert, and knows up to where they have all committed. */
export class InsertSequence {
  constructor(
    private readonly shared: Int32Array,
    private readonly index: number,
    private readonly clients: number,
  ) {}

  /** A new number. Call `finish` once it has committed. */
  begin(): number {
    // A lower bound goes up first, so that there is no moment at which the number looks finished.
    Atomics.store(this.shared, IN_HAND + this.index, 1 + Atomics.load(this.shared, BEGUN));
    return Atomics.add(this.shared, BEGUN, 1);
  }

  finish(): void {
    Atomics.store(this.shared, IN_HAND + this.index, 0);
  }

  committed(): number {
    let count = Atomics.load(this.shared, BEGUN);
    for (let client = 0; client < this.clients; client++) {
      const inHand = Atomics.load(this.shared, IN_HAND + client);
      if (inHand !== 0) count = Math.min(count, inHand - 1);
    }
    return count;
  }
}
