import { micros, percent, plural, thousands } from '../common/format.js';
import { right, textTable } from '../common/text-table.js';
import { findingsOf } from '../sweep/findings.js';
import {
  aidsThatMattered,
  type CellResult,
  describeScenario,
  groupBy,
  mainLoss,
  marginOf,
  rankingOf,
  type Sweep,
} from '../sweep/result.js';

const BAR_WIDTH = 12;
const PROSE_WIDTH = 100;
/** Kinds of request whose latencies are this far apart are not summed up by one rate. */
const UNLIKE_KINDS = 50;

const LEGEND = `★ the fastest serializable protocol   ≈ too close to call   † not serializable   ↑ not yet steady
± the 95% interval. Latency includes retries. Aids are named with their share of the time, from 5% up;
each can be turned off, as in silo:priority=off.`;

/** The findings, and then a table for each scenario, its protocols fastest first. */
export function formatSweep({ machine, results, failures }: Sweep, byClass: boolean): string {
  const header = `${machine.cpu}, ${plural(machine.cores, 'core')}, Node ${machine.node}`;
  const tables = [...groupBy(results, (result) => describeScenario(result))].flatMap(
    ([description, group]) => {
      const ranked = group.toSorted((a, b) => b.throughput - a.throughput);
      const { title, oversubscribed } = group[0];
      const crowded = oversubscribed ? ' (more workers than cores)' : '';
      const classes = byClass || group.some(hasUnlikeKinds) ? [formatClasses(ranked)] : [];
      const heading = `${title ? `${title}\n` : ''}${description}${crowded}`;
      return [`${heading}\n${formatGroup(ranked)}`, ...classes];
    },
  );
  const failed = failures.map(
    (cell) => `FAILED: ${cell.protocol}, ${describeScenario(cell)}\n  ${cell.error}`,
  );
  return [...findingsOf(results).map(wrap), header, ...tables, LEGEND, ...failed].join('\n\n');
}

function wrap(text: string): string {
  return text.replaceAll(new RegExp(`(.{1,${PROSE_WIDTH}})(?: |$)`, 'g'), '$1\n').trimEnd();
}

function formatGroup(ranked: readonly CellResult[]): string {
  const { leaders, winner } = rankingOf(ranked);
  const markOf = (result: CellResult) => {
    if (leaders.includes(result)) return result === winner ? '★' : '≈';
    return result.isolation === 'serializable' ? ' ' : '†';
  };
  const rows = ranked.map((result) => [
    markOf(result),
    `${result.protocol}${result.steady ? '' : ' ↑'}`,
    thousands(result.throughput),
    result.throughputs.length > 1 ? percent(marginOf(result)) : '',
    '█'.repeat(Math.ceil((BAR_WIDTH * result.throughput) / ranked[0].throughput) || 0),
    percent(result.abortRate, 1),
    micros(result.latencyMicros.p50),
    micros(result.latencyMicros.p99),
    formatLoss(result),
    aidsThatMattered(result)
      .map(([aid, share]) => `${percent(share)} ${aid}`)
      .join(', '),
    verdict(result),
  ]);
  const figures = ['commits/s', '±', '', 'aborts', 'p50 µs', 'p99 µs'].map((title) =>
    title ? right(title) : title,
  );
  return textTable([' ', 'protocol', ...figures, 'most time lost', 'aids', 'invariant'], rows);
}

function hasUnlikeKinds({ classes }: CellResult): boolean {
  const medians = Object.values(classes).map(({ latencyMicros }) => latencyMicros.p50);
  return Math.max(...medians) > UNLIKE_KINDS * Math.min(...medians);
}

function formatClasses(ranked: readonly CellResult[]): string {
  const names = [...new Set(ranked.flatMap(({ classes }) => Object.keys(classes)))];
  const rows = ranked.map(({ protocol, classes }) => [
    ' ',
    protocol,
    ...names.flatMap((name) => [
      thousands(classes[name]?.throughput ?? 0),
      classes[name] ? micros(classes[name].latencyMicros.p99) : '',
    ]),
  ]);
  return textTable(
    [' ', 'protocol', ...names.flatMap((name) => [right(`${name}/s`), right('p99 µs')])],
    rows,
  );
}

function formatLoss(result: CellResult): string {
  const { use, share } = mainLoss(result);
  return share < 0.005 ? '' : `${percent(share).padStart(3)} ${use}`;
}

function verdict({ invariant, brokenPromise, violation }: CellResult): string {
  if (brokenPromise) return `BROKEN: ${violation}`;
  return invariant === 'held' ? 'held' : 'violated (allowed)';
}
