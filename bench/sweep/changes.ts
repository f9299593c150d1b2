// One sweep against another. The report's page uses this, so it imports nothing of Node's.
import { type CellResult, describeScenario, doubtAbout, groupBy, rangeOf } from './result.js';
import { median } from './statistics.js';

export interface Change {
  readonly before: CellResult;
  readonly result: CellResult;
  readonly ratio: number;
  /** That ratio over the median one of the scenario's other protocols, which is the machine's. */
  readonly relative: number;
  readonly verdict: string;
}

export function changesBetween(
  first: readonly CellResult[],
  second: readonly CellResult[],
): Change[] {
  const nameOf = (result: CellResult) => `${result.protocol} ${describeScenario(result)}`;
  const earlier = new Map(first.map((result) => [nameOf(result), result]));
  const pairs = second.flatMap((result) => {
    const before = earlier.get(nameOf(result));
    return before ? { before, result, ratio: result.throughput / before.throughput } : [];
  });
  return [...groupBy(pairs, ({ result }) => describeScenario(result)).values()].flatMap(
    (scenario) =>
      scenario.map((pair) => {
        const drift = median(scenario.filter((other) => other !== pair).map(({ ratio }) => ratio));
        return {
          ...pair,
          relative: pair.ratio / drift,
          verdict: verdictOn(pair.before, pair.result, drift),
        };
      }),
  );
}

function verdictOn(before: CellResult, after: CellResult, drift: number): string {
  const doubt = Number.isNaN(drift) ? 'it ran alone' : doubtAbout([before, after]);
  if (doubt) return `unknown: ${doubt}`;
  const [was, is] = [rangeOf(before), rangeOf(after)];
  if (is.low > drift * was.high) return 'gained';
  return is.high < drift * was.low ? 'lost' : 'too close to call';
}
