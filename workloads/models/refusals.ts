import { LockpointError } from '../../index.js';
import type { RequestKind } from '../workload.js';

const REFUSALS = ['DUPLICATE_KEY', 'CONDITION_FAILED', 'NOT_FOUND'];

/**
 * These workloads ask for nothing that a model would refuse, unless a lack of isolation has spoilt
 * its data. So a refusal counts against the invariant, and does not end the run.
 */
export function countingRefusals(
  tally: Record<string, number>,
  kinds: Record<string, RequestKind>,
): Record<string, RequestKind> {
  const counting = (run: () => void) => () => {
    try {
      run();
    } catch (error) {
      if (!(error instanceof LockpointError && REFUSALS.includes(error.code))) throw error;
      tally.refused++;
    }
  };
  tally.refused = 0;
  return Object.fromEntries(
    Object.entries(kinds).map(([name, { weight, run }]) => [name, { weight, run: counting(run) }]),
  );
}

export function checkRefusals({ refused }: Record<string, number>): string | undefined {
  return refused > 0 ? `${refused} sound requests were refused` : undefined;
}
