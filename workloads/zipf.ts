import type { Random } from './random.js';

/**
 * Draws ranks from 0 to `size - 1`, rank r in proportion to (r + 1)^-theta. This is Hörmann and
 * Derflinger's rejection-inversion: exact, for any theta from 0 up, and with no table.
 */
export class Zipf {
  private readonly low: number;
  private readonly high: number;

  constructor(
    private readonly size: number,
    private readonly theta: number,
  ) {
    this.low = this.area(1.5) - 1;
    this.high = this.area(size + 0.5);
  }

  draw(random: Random): number {
    for (;;) {
      const area = this.low + random.next() * (this.high - this.low);
      const x = this.inverseArea(area);
      const rank = Math.max(1, Math.min(this.size, Math.round(x)));
      // The curve falls, so all the area to the right of a rank's centre is sure to be accepted.
      if (x >= rank || area >= this.area(rank + 0.5) - rank ** -this.theta) return rank - 1;
    }
  }

  /** The area under x^-theta, from 1 to x. */
  private area(x: number): number {
    const power = 1 - this.theta;
    return power === 0 ? Math.log(x) : Math.expm1(power * Math.log(x)) / power;
  }

  private inverseArea(area: number): number {
    const power = 1 - this.theta;
    return Math.exp(power === 0 ? area : Math.log1p(area * power) / power);
  }
}
