// A run's figures, from its database's counters and its threads' reports.
import { createHistogram, type RecordableHistogram } from 'node:perf_hooks';
import type { Profile, Stats } from '../../index.js';
import type { Report } from './client-thread.js';
import { groupBy, type Latency, type Run } from './result.js';
import { mean, sum } from './statistics.js';
import { hottestOf } from './summary.js';

export function figuresOf(before: Stats, after: Stats, reports: readonly Report[]) {
  return { ...countsBetween(before, after), ...latenciesOf(reports), ...profileOf(reports) };
}

function countsBetween(before: Stats, after: Stats) {
  const earlier: Record<string, number> = before.abortsByReason;
  const reasons = Object.entries(after.abortsByReason).map(
    ([reason, count]) => [reason, count - (earlier[reason] ?? 0)] as const,
  );
  return {
    commits: after.commits - before.commits,
    aborts: after.aborts - before.aborts,
    abortsByReason: Object.fromEntries(reasons.filter(([, count]) => count > 0)),
    rollbacks: after.rollbacks - before.rollbacks,
    priorityRuns: after.priorityRuns - before.priorityRuns,
  };
}

function latenciesOf(reports: readonly Report[]): Pick<Run, 'latencyMicros' | 'classes'> {
  const seconds = mean(reports.map(({ ms }) => ms)) / 1000;
  const kinds = reports.flatMap((report) => report.kinds).filter(({ count }) => count > 0);
  const classes = [...groupBy(kinds, ({ name }) => name)].map(([name, meters]) => [
    name,
    {
      throughput: Math.round(sum(meters.map(({ count }) => count)) / seconds),
      latencyMicros: percentilesOf(meters),
    },
  ]);
  return {
    latencyMicros: percentilesOf(reports.map((report) => report.all)),
    classes: Object.fromEntries(classes),
  };
}

function percentilesOf(meters: { latencyNanos: RecordableHistogram }[]): Latency {
  const nanos = createHistogram();
  for (const { latencyNanos } of meters) nanos.add(latencyNanos);
  const micros = (percentile: number) => Math.round(nanos.percentile(percentile) / 10) / 100;
  return { p50: micros(50), p99: micros(99), p999: micros(99.9) };
}

function profileOf(reports: readonly Report[]) {
  const totalMs = sum(reports.map(({ ms }) => ms));
  const all = (name: Exclude<keyof Profile, 'hottestKeys'>) =>
    reports.map(({ profile }) => profile[name]);
  const convoy = sum(all('convoyMs')) / totalMs;
  const lost = {
    waiting: sum(all('waitingMs')) / totalMs,
    aborted: sum(all('abortedMs')) / totalMs,
    backoff: sum(all('backoffMs')) / totalMs,
    log: sum(all('logMs')) / totalMs,
    idle: sum(reports.map(({ idleMs }) => idleMs)) / totalMs,
  };
  return {
    time: { useful: Math.max(0, 1 - sum(Object.values(lost))), ...lost },
    aids: {
      priority: sum(all('priorityMs')) / totalMs,
      backoff: Math.max(0, lost.backoff - convoy),
      convoy,
      prefetch: sum(all('prefetchMs')) / totalMs,
    },
    hottestKeys: hottestOf(reports.flatMap(({ profile }) => profile.hottestKeys)),
    wastedOperations: sum(all('wastedOperations')),
    longestRetryStreak: Math.max(...all('longestRetryStreak')),
  };
}
