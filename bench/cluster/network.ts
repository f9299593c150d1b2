import type { SiteId } from '../../protocols/distributed/site.js';
import type { Random } from '../../workloads/random.js';

const LEAST_DELAY_MS = 0.2;
const MEAN_EXTRA_DELAY_MS = 0.8;

/** Each of these befalls a message independently, while the network is lossy. */
const DROP_CHANCE = 0.03;
const REPEAT_CHANCE = 0.03;
const STRAGGLE_CHANCE = 0.02;
/** Long enough for a message to outlast a crash, and what a site remembers of its past. */
const LONGEST_STRAGGLE_MS = 500;

/** Decides what becomes of each message. Delays differ, so even a sound network reorders. */
export class Network {
  lossy = false;
  /** The sites on one side of the partition. Empty if there is none. */
  cutOff: ReadonlySet<SiteId> = new Set();

  constructor(private readonly random: Random) {}

  joins(a: SiteId, b: SiteId): boolean {
    return this.cutOff.has(a) === this.cutOff.has(b);
  }

  /** The delay of each copy that is to arrive. */
  delaysFor(from: SiteId, to: SiteId): number[] {
    if (!this.joins(from, to) || this.befalls(DROP_CHANCE)) return [];
    return this.befalls(REPEAT_CHANCE) ? [this.delay(), this.delay(0.5)] : [this.delay()];
  }

  private delay(straggleChance = STRAGGLE_CHANCE): number {
    const { random } = this;
    const usual = LEAST_DELAY_MS + random.exponential(MEAN_EXTRA_DELAY_MS);
    return usual + (this.befalls(straggleChance) ? LONGEST_STRAGGLE_MS * random.next() ** 3 : 0);
  }

  private befalls(chance: number): boolean {
    return this.lossy && this.random.chance(chance);
  }
}
