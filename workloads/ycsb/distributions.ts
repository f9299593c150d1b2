import type { Random } from '../random.js';
import { Zipf } from '../zipf.js';

export const DISTRIBUTIONS = ['uniform', 'zipfian', 'latest', 'hotspot'];

export interface Skew {
  readonly distribution: string;
  readonly rows: number;
  readonly theta: number;
  readonly hotRows: number;
  readonly hotRatio: number;
}

/** A prime. Multiplying by it scatters the popular records, so that they are not neighbours. */
const SCATTER = 1_000_003;

/** Draws record numbers. `existing` says how many records are sure to be there by now. */
export function recordChooser(skew: Skew, random: Random, existing: () => number): () => number {
  const { distribution, rows, theta, hotRatio } = skew;
  if (distribution === 'uniform') return () => random.below(rows);
  if (distribution === 'hotspot') {
    const hot = Math.max(1, Math.floor(rows * skew.hotRows));
    return () =>
      hot === rows || random.chance(hotRatio) ? random.below(hot) : random.between(hot, rows - 1);
  }
  const zipf = new Zipf(rows, theta);
  if (distribution === 'latest') return () => existing() - 1 - zipf.draw(random);
  const stride = rows % SCATTER === 0 ? 1 : SCATTER;
  return () => (zipf.draw(random) * stride) % rows;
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
