/** A seeded generator: Doty-Humphrey's sfc32, which is fast and has 128 bits of state. */
export class Random {
  private a: number;
  private b: number;
  private c: number;
  private counter = 1;

  /** Each `stream` of a seed is a sequence of its own. */
  constructor(seed: number, stream = 0) {
    this.a = seed | 0;
    this.b = (seed / 2 ** 32) | 0;
    this.c = stream | 0;
    for (let i = 0; i < 16; i++) this.next();
  }

  /** From 0 up to, but never, 1. */
  next(): number {
    const result = (((this.a + this.b) | 0) + this.counter) | 0;
    this.counter = (this.counter + 1) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0;
    return (result >>> 0) / 2 ** 32;
  }

  /** A whole number from 0 to `bound - 1`. */
  below(bound: number): number {
    return Math.floor(this.next() * bound);
  }

  /** A whole number from `low` to `high`, both included. */
  between(low: number, high: number): number {
    return low + this.below(high - low + 1);
  }

  /** The time to the next of some events that come at random, `mean` apart on average. */
  exponential(mean: number): number {
    return -mean * Math.log(1 - this.next());
  }

  /** The same items, in a new array and a random order. */
  shuffled<Item>(items: readonly Item[]): Item[] {
    const result: Item[] = [];
    for (const [i, item] of items.entries()) {
      const other = this.below(i + 1);
      result[i] = result[other];
      result[other] = item;
    }
    return result;
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }
}
