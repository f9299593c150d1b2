// The columns of figures that the command prints and the report's page shows.
import { thousands } from '../common/format.js';
import type { ClusterReport, ClusterResult } from './result.js';

export const FIGURES_NOTE =
  'Blocked time is for a run, added up over its sites. Messages are for each request that succeeded.';

/** By heading. */
export function figuresFor(
  mode: ClusterReport['mode'],
): Record<string, (result: ClusterResult) => string> {
  return {
    ...(mode === 'threads' && { 'commits/s': ({ throughput = 0 }) => thousands(throughput) }),
    available: ({ availability }) => `${(100 * availability).toFixed(1)}%`,
    'stale reads': ({ staleReads }) => thousands(staleReads),
    'lost writes': ({ lostWrites }) => thousands(lostWrites),
    'blocked ms': ({ blockedMs }) => thousands(blockedMs),
    messages: ({ messagesPerCommit }) => messagesPerCommit.toFixed(1),
    'p50 ms': ({ latencyMicros }) => (latencyMicros.p50 / 1000).toFixed(1),
    'p99 ms': ({ latencyMicros }) => (latencyMicros.p99 / 1000).toFixed(1),
  };
}
