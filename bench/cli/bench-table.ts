import type { Cell } from '../grid.js';
import type { CellResult, Machine } from '../result.js';
import { plural, right, textTable, thousands } from './text-table.js';

const BAR_WIDTH = 12;

export function describeCell({ workload, params, workers, durability, logging }: Cell): string {
  const settings = Object.entries(params).map(([name, value]) => `${name}=${value}`);
  const storage = logging ? `, ${durability} ${logging} log` : '';
  return `${workload} on ${plural(workers, 'worker')}${storage}: ${settings.join(' ')}`;
}

/** A table for each workload and worker count, its protocols fastest first. */
export function formatResults(machine: Machine, results: readonly CellResult[]): string {
  const groups = new Map<string, CellResult[]>();
  for (const result of results) {
    const title = describeCell(result);
    groups.set(title, [...(groups.get(title) ?? []), result]);
  }
  const header = `${machine.cpu}, ${plural(machine.cores, 'core')}, Node ${machine.node}`;
  const tables = [...groups].map(([title, group]) => {
    const crowded = group[0].oversubscribed ? ' (more workers than cores)' : '';
    return `${title}${crowded}\n${formatGroup(group)}`;
  });
  return [header, ...tables, '★ the fastest serializable protocol. Latency includes retries.'].join(
    '\n\n',
  );
}

function formatGroup(group: readonly CellResult[]): string {
  const ranked = group.toSorted((a, b) => b.throughput - a.throughput);
  const winner = ranked.find((r) => r.isolation === 'serializable' && !r.brokenPromise);
  const rows = ranked.map((result) => [
    result === winner ? '★' : ' ',
    result.protocol,
    thousands(result.throughput),
    '█'.repeat(Math.ceil((BAR_WIDTH * result.throughput) / ranked[0].throughput)),
    `${(100 * result.abortRate).toFixed(1)}%`,
    ...Object.values(result.latencyMicros).map(formatMicros),
    verdict(result),
    Object.entries(result.abortsByReason).sort(([, a], [, b]) => b - a)[0]?.[0] ?? '',
  ]);
  const figures = ['aborts', 'p50 µs', 'p99 µs', 'p99.9 µs'].map(right);
  return textTable(
    [' ', 'protocol', right('commits/s'), '', ...figures, 'invariant', 'main abort'],
    rows,
  );
}

function formatMicros(micros: number): string {
  return micros < 100 ? micros.toFixed(1) : thousands(micros);
}

function verdict({ invariant, brokenPromise, violation }: CellResult): string {
  if (brokenPromise) return `BROKEN: ${violation}`;
  return invariant === 'held' ? 'held' : 'violated (allowed)';
}
