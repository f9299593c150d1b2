// Chooses an index for a filter. A plan finds every row that matches, and perhaps more: each row is
// tested against the whole filter afterwards.
import type { Condition } from '../language/filter.js';
import { compareParts, type Parts, type Range, startingWith } from '../scanning.js';
import { combinations, GREATEST, type Index } from './index-entries.js';
import type { IndexedRows } from './indexed-rows.js';
import { comparisonSpan, NULL, overlap, type Span, sortable, typeSpan } from './sortable.js';

/** Several `$in`s multiply. Past this many lookups, the later fields are left to the filter. */
const MOST_LOOKUPS = 10_000;

export interface Plan<Row> {
  readonly index: Index<Row>;
  /** For each of the index's first fields, the values that it may have. */
  readonly points: readonly (readonly string[])[];
  /** Where the next field lies, if the filter says. */
  readonly spans: readonly Span[] | undefined;
}

/** How a query finds its rows. */
export interface Explanation {
  /** Null if it reads them all. */
  readonly index: string | null;
  /** The fields that narrow the search. */
  readonly fields: string[];
  /** How many it reads, and how many of those match. */
  readonly examined: number;
  readonly matched: number;
}

export function bestPlan<Row>(
  indexes: readonly Index<Row>[],
  conditions: readonly Condition[],
): Plan<Row> | undefined {
  const merit = (plan: Plan<Row>) =>
    isLookup(plan) ? Number.MAX_VALUE : 2 * plan.points.length + (plan.spans ? 1 : 0);
  return indexes
    .flatMap((index) => planFor(index, conditions) ?? [])
    .filter((plan) => merit(plan) > 0)
    .sort((a, b) => merit(b) - merit(a))[0];
}

/** Nothing if the index may lack a row that matches. */
export function planFor<Row>(
  index: Index<Row>,
  conditions: readonly Condition[],
): Plan<Row> | undefined {
  const points: string[][] = [];
  let spans: Span[] | undefined;
  let lookups = 1;
  for (const path of index.paths) {
    const own = conditions.filter(({ field }) => field === path.join('.'));
    const [fewest] = own
      .map(pointsOf)
      .filter((values) => values !== undefined)
      .sort((a, b) => a.length - b.length);
    if (fewest === undefined || (lookups > 1 && lookups * fewest.length > MOST_LOOKUPS)) {
      spans = spansOf(own);
      break;
    }
    lookups *= fewest.length;
    points.push(fewest);
  }
  const needsAField = spans !== undefined || points.some((values) => !values.includes(NULL));
  return index.sparse && !needsAField ? undefined : { index, points, spans };
}

export function fieldsOf<Row>({ index, points, spans }: Plan<Row>): string[] {
  return index.paths.slice(0, points.length + (spans ? 1 : 0)).map((path) => path.join('.'));
}

/** The keys of the rows to test, each once and in order, so that no result depends on the plan. */
export function candidates<Row>(
  store: IndexedRows<Row>,
  plan: Plan<Row>,
  expected: number,
): Iterable<Parts> {
  const { index, points, spans } = plan;
  const tuples = combinations(points);
  if (isLookup(plan)) return inOrder(tuples.map((tuple) => store.ownerOf(index, tuple)));
  const rangesUnder = (prefix: Parts): Range[] =>
    spans?.map(({ from, to }) => ({ from: [...prefix, from], to: [...prefix, to] })) ?? [
      startingWith(prefix),
    ];
  const ranges = tuples.flatMap((tuple) => rangesUnder([index.name, ...tuple]));
  // Entries with the same values are in order already, and can be read as they are needed.
  if (points.length === index.paths.length && ranges.length === 1) {
    return store.keysIn(index, ranges[0], { expected });
  }
  return inOrder(ranges.flatMap((range) => [...store.keysIn(index, range)]));
}

export function inOrder(keys: readonly (Parts | undefined)[]): Parts[] {
  const sorted = keys.filter((key) => key !== undefined).sort(compareParts);
  return sorted.filter((key, i) => i === 0 || compareParts(sorted[i - 1], key) !== 0);
}

export function isLookup<Row>({ index, points }: Plan<Row>): boolean {
  return index.unique && points.length === index.paths.length;
}

function pointsOf({ operator, operand }: Condition): string[] | undefined {
  if (operator !== '$eq' && operator !== '$in' && operator !== '$all') return undefined;
  const values = operator === '$in' ? (operand as unknown[]) : [operand];
  // A field that holds an array, or all of a list, holds the first thing in it.
  const points = values.map((value) => sortable([value].flat(Infinity)[0]));
  return points.includes(undefined) ? undefined : [...new Set(points as string[])];
}

function spansOf(conditions: readonly Condition[]): Span[] | undefined {
  const all = conditions.flatMap(
    ({ operator, operand }) => comparisonSpan(operator, operand) ?? [],
  );
  if (all.length === 0) return undefined;
  const type = typeSpan(all[0].from);
  const span = all.filter(({ from }) => from[0] === type.from).reduce(overlap);
  if (span.from === type.from || span.to === type.to) return [span];
  return [span, { from: GREATEST + span.to, to: GREATEST + type.to }];
}
