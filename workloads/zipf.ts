import type { Random } from './random.js';

const SUMMED_RANKS = 1000;

/**
 * Draws ranks from 0 to `size - 1`, rank r in proportion to (r + 1)^-theta. This is Hörmann and
 * Derflinger's rejection-inversion: exact, for any theta from 0 up, and with no table.
 */
export class Zipf {
  private readonly low: number;
  private readonly high: number;
  /** An x that is no further than this to the left of its rank's centre is sure to be accepted. */
  private readonly slack: number;

  constructor(
    private readonly size: number,
    private readonly theta: number,
  ) {
    this.low = areaTo(1.5, theta) - 1;
    this.high = areaTo(size + 0.5, theta);
    this.slack = 2 - inverseArea(areaTo(2.5, theta) - 2 ** -theta, theta);
  }

  draw(random: Random): number {
    for (;;) {
      const area = this.low + random.next() * (this.high - this.low);
      const x = inverseArea(area, this.theta);
      const rank = Math.max(1, Math.min(this.size, Math.round(x)));
      if (rank - x <= this.slack || area >= areaTo(rank + 0.5, this.theta) - rank ** -this.theta)
        return rank - 1;
    }
  }
}

/**
 * The approximation that YCSB draws with, whose shares are not quite Zipf's: the first two ranks are
 * exact, and the others divide what is left by area, which gives the third a fifth too much.
 */
export class ApproximateZipf {
  private readonly firstTwo: number;
  private readonly total: number;
  private readonly low: number;
  private readonly stretch: number;

  /** `size` is at least `SUMMED_RANKS`. */
  constructor(
    size: number,
    private readonly theta: number,
  ) {
    this.firstTwo = 1 + 2 ** -theta;
    // Adding up every weight would take minutes, and far out a rank's weight is its area.
    this.total = areaTo(size + 0.5, theta) - areaTo(SUMMED_RANKS + 0.5, theta);
    for (let rank = SUMMED_RANKS; rank > 0; rank--) this.total += rank ** -theta;
    this.low = areaTo(2, theta);
    this.stretch = (areaTo(size, theta) - this.low) / (this.total - this.firstTwo);
  }

  draw(random: Random): number {
    const weight = random.next() * this.total;
    if (weight < this.firstTwo) return weight < 1 ? 0 : 1;
    return Math.floor(inverseArea(this.low + (weight - this.firstTwo) * this.stretch, this.theta));
  }
}

/** The area under x^-theta, from 1 to x. */
function areaTo(x: number, theta: number): number {
  const power = 1 - theta;
  return power === 0 ? Math.log(x) : Math.expm1(power * Math.log(x)) / power;
}

function inverseArea(area: number, theta: number): number {
  const power = 1 - theta;
  return Math.exp(power === 0 ? area : Math.log1p(area * power) / power);
}
