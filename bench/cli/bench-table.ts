import {
  type CellResult,
  describeScenario,
  groupBy,
  leadersOf,
  type Sweep,
  TIME_USES,
} from '../sweep/result.js';
import { plural, right, textTable, thousands } from './text-table.js';

const BAR_WIDTH = 12;

const LEGEND = `★ the fastest serializable protocol   ≈ too close to call: the spreads overlap, or there was one repeat
† not serializable   ± half the range of the repeats. Latency includes retries.`;

/** A table for each scenario, its protocols fastest first. */
export function formatSweep({ machine, results, failures }: Sweep, byClass: boolean): string {
  const header = `${machine.cpu}, ${plural(machine.cores, 'core')}, Node ${machine.node}`;
  const tables = [...groupBy(results, (result) => describeScenario(result))].flatMap(
    ([title, group]) => {
      const ranked = group.toSorted((a, b) => b.throughput - a.throughput);
      const crowded = group[0].oversubscribed ? ' (more workers than cores)' : '';
      const classes =
        byClass || group[0].workload === 'long-readers' ? [formatClasses(ranked)] : [];
      return [`${title}${crowded}\n${formatGroup(ranked)}`, ...classes];
    },
  );
  const failed = failures.map(
    (cell) => `FAILED: ${cell.protocol}, ${describeScenario(cell)}\n  ${cell.error}`,
  );
  return [header, ...tables, LEGEND, ...failed].join('\n\n');
}

function formatGroup(ranked: readonly CellResult[]): string {
  const { leaders, winner } = leadersOf(ranked);
  const rows = ranked.map((result) => [
    result === winner
      ? '★'
      : leaders.includes(result)
        ? '≈'
        : result.isolation === 'serializable'
          ? ' '
          : '†',
    result.protocol,
    thousands(result.throughput),
    result.throughputs.length > 1
      ? percent((result.spread.max - result.spread.min) / 2 / result.throughput, 0)
      : '',
    '█'.repeat(Math.ceil((BAR_WIDTH * result.throughput) / ranked[0].throughput) || 0),
    percent(result.abortRate, 1),
    formatMicros(result.latencyMicros.p50),
    formatMicros(result.latencyMicros.p99),
    mainLoss(result),
    verdict(result),
  ]);
  const figures = ['aborts', 'p50 µs', 'p99 µs'].map(right);
  return textTable(
    [
      ' ',
      'protocol',
      right('commits/s'),
      right('±'),
      '',
      ...figures,
      'most time lost',
      'invariant',
    ],
    rows,
  );
}

function formatClasses(ranked: readonly CellResult[]): string {
  const names = [...new Set(ranked.flatMap(({ classes }) => Object.keys(classes)))];
  const rows = ranked.map(({ protocol, classes }) => [
    ' ',
    protocol,
    ...names.flatMap((name) => [
      thousands(classes[name]?.throughput ?? 0),
      classes[name] ? formatMicros(classes[name].latencyMicros.p99) : '',
    ]),
  ]);
  return textTable(
    [' ', 'protocol', ...names.flatMap((name) => [right(`${name}/s`), right('p99 µs')])],
    rows,
  );
}

const percent = (share: number, digits: number) => `${(100 * share || 0).toFixed(digits)}%`;

function formatMicros(micros: number): string {
  return micros < 100 ? micros.toFixed(1) : thousands(micros);
}

function mainLoss({ time }: CellResult): string {
  const [use] = TIME_USES.filter((use) => use !== 'useful' && use !== 'idle').sort(
    (a, b) => time[b] - time[a],
  );
  return time[use] < 0.005 ? '' : `${percent(time[use], 0).padStart(3)} ${use}`;
}

function verdict({ invariant, brokenPromise, violation }: CellResult): string {
  if (brokenPromise) return `BROKEN: ${violation}`;
  return invariant === 'held' ? 'held' : 'violated (allowed)';
}
