import { availableParallelism, cpus, totalmem } from 'node:os';
import type { Isolation } from '../index.js';
import type { Cell } from './grid.js';

export interface CellResult extends Cell {
  readonly isolation: Isolation;
  /** Commits a second: the median of `throughputs`, which has one for each repeat. */
  readonly throughput: number;
  readonly throughputs: number[];
  /** This and the counts after it are totals over the repeats. */
  readonly commits: number;
  readonly aborts: number;
  /** Aborts over attempts. */
  readonly abortRate: number;
  readonly abortsByReason: Record<string, number>;
  readonly priorityRuns: number;
  readonly latencyMicros: { p50: number; p99: number; p999: number };
  readonly invariant: 'held' | 'violated';
  /** What was found, if the invariant was violated. */
  readonly violation?: string;
  /** Whether the protocol's isolation level should have kept the invariant, and did not. */
  readonly brokenPromise: boolean;
  /** Whether there were more workers than cores. */
  readonly oversubscribed: boolean;
}

export function describeMachine() {
  return {
    cpu: cpus()[0]?.model.trim() ?? 'unknown',
    cores: availableParallelism(),
    memoryBytes: totalmem(),
    platform: `${process.platform} ${process.arch}`,
    node: process.versions.node,
  };
}

export type Machine = ReturnType<typeof describeMachine>;

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Adds `counts`, times `sign`, to `total`, which is returned. */
export function addCounts(
  total: Record<string, number>,
  counts: Readonly<Record<string, number>>,
  sign = 1,
): Record<string, number> {
  for (const [name, count] of Object.entries(counts))
    total[name] = (total[name] ?? 0) + sign * count;
  return total;
}
