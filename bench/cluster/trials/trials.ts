import type { DistributedName } from '../../../protocols/distributed/registry.js';
import type { Choice } from '../choose.js';
import { Appends } from './appends.js';
import { Bank } from './bank.js';
import { Carts } from './carts.js';
import type { Trial, TrialOptions } from './trial.js';

const TRIALS: Record<DistributedName, new (options: TrialOptions, settings: never) => Trial> = {
  '2pc': Bank,
  'primary-copy': Appends,
  quorum: Carts,
};

export function trialFor({ name, settings }: Choice, options: TrialOptions): Trial {
  return new TRIALS[name](options, settings as never);
}
