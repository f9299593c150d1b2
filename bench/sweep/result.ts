// What a sweep finds. The report's page uses this too, so it imports nothing of Node's.

/** All that decides a measurement, but for the protocol. */
export interface Scenario {
  readonly workload: string;
  readonly params: Readonly<Record<string, number | boolean | string>>;
  readonly workers: number;
  readonly durability: 'off' | 'async' | 'sync';
  /** Unset if durability is off. */
  readonly logging?: 'deferred' | 'immediate';
  /** Requests offered a second. Unset, each worker makes them back to back. */
  readonly rate?: number;
}

export interface Cell extends Scenario {
  readonly protocol: string;
}

export interface Latency {
  readonly p50: number;
  readonly p99: number;
  readonly p999: number;
}

export const TIME_USES = ['useful', 'waiting', 'aborted', 'backoff', 'log', 'idle'] as const;

export interface HotKey {
  readonly table: string;
  readonly key: unknown;
  readonly conflicts: number;
}

/** One repeat of one cell, on a database of its own. */
export interface Run {
  /** Commits a second. */
  readonly throughput: number;
  readonly commits: number;
  readonly aborts: number;
  readonly abortsByReason: Record<string, number>;
  /** Those that the workload asked for. They are neither commits nor aborts. */
  readonly rollbacks: number;
  readonly priorityRuns: number;
  readonly latencyMicros: Latency;
  /** For each kind of request: how many ended a second, and how long they took. */
  readonly classes: Record<string, { throughput: number; latencyMicros: Latency }>;
  /** Shares of the workers' time. */
  readonly time: Record<(typeof TIME_USES)[number], number>;
  readonly hottestKeys: HotKey[];
  readonly wastedOperations: number;
  readonly longestRetryStreak: number;
  readonly peakHeapBytes: number;
  /** What was found, if the invariant was violated. */
  readonly violation?: string;
}

/** A cell's runs together: totals of counts, medians of rates and latencies, the most of the rest. */
export interface CellResult extends Cell, Run {
  readonly isolation: string;
  readonly family: string;
  readonly throughputs: number[];
  /** The lowest and the highest of those. */
  readonly spread: { min: number; max: number };
  /** Aborts over attempts. */
  readonly abortRate: number;
  readonly invariant: 'held' | 'violated';
  /** Whether the protocol's isolation level should have kept the invariant, and did not. */
  readonly brokenPromise: boolean;
  /** Whether there were more workers than cores. */
  readonly oversubscribed: boolean;
}

export interface Failure extends Cell {
  readonly error: string;
}

export interface Machine {
  readonly cpu: string;
  readonly cores: number;
  readonly memoryBytes: number;
  readonly platform: string;
  readonly node: string;
  readonly lockpoint: string;
}

export interface Method {
  readonly seconds: number;
  readonly warmupSeconds: number;
  readonly repeats: number;
  readonly seed: number;
  readonly heapBytes: number;
}

export interface Sweep extends Method {
  readonly machine: Machine;
  readonly command: string;
  readonly date: string;
  readonly notes: string[];
  readonly results: CellResult[];
  readonly failures: Failure[];
}

export function describeScenario(scenario: Scenario, shown = Object.keys(scenario.params)): string {
  const { workload, params, workers, durability, logging, rate } = scenario;
  const settings = shown.map((name) => `${name}=${params[name]}`).join(' ');
  const conditions = [
    `${workload} on ${workers} worker${workers === 1 ? '' : 's'}`,
    logging && `${durability} ${logging} log`,
    rate && `offered ${rate} a second`,
  ];
  return `${conditions.filter(Boolean).join(', ')}${settings && `: ${settings}`}`;
}

export function groupBy<Item>(
  items: readonly Item[],
  keyOf: (item: Item) => string,
): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}

/**
 * Of one scenario's serializable protocols: the fastest, and all whose spread reaches its own. It is
 * the winner only if it is alone, and every one of them had repeats to show a spread.
 */
export function leadersOf(results: readonly CellResult[]): {
  leaders: CellResult[];
  winner?: CellResult;
} {
  const ranked = results
    .filter(({ isolation, brokenPromise }) => isolation === 'serializable' && !brokenPromise)
    .sort((a, b) => b.throughput - a.throughput);
  const leaders = ranked.filter(({ spread }) => spread.max >= ranked[0].spread.min);
  const isClear = leaders.length === 1 && ranked.every(({ throughputs }) => throughputs.length > 1);
  return { leaders, winner: isClear ? leaders[0] : undefined };
}
