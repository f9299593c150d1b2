import { invalid, LockpointError, show } from '../../errors.js';
import type { Value } from '../../storage/value.js';
import { checkObject, type Fields } from '../checks.js';
import { type Index, indexNamed } from '../indexing/index-entries.js';
import { IndexedRows } from '../indexing/indexed-rows.js';
import {
  bestPlan,
  candidates,
  inOrder,
  isLookup,
  type Plan,
  planFor,
} from '../indexing/planner.js';
import { sortable } from '../indexing/sortable.js';
import type { Matcher } from '../language/filter.js';
import { type Parts, rowsIn } from '../scanning.js';
import type { Workspace } from '../workspace.js';

// A document's key is [its sortable _id]. In a capped collection it is [its place in the order of
// insertion], and `_id` has an index like any other.
export const BY_ID: Index<Fields> = {
  name: '_id',
  paths: [['_id']],
  unique: true,
  sparse: false,
  subjectOf: (document) => document,
};

export interface Layout {
  readonly title: string;
  readonly indexes: readonly Index<Fields>[];
  /** How many documents a capped collection keeps. */
  readonly max: number | undefined;
}

export type Found = [key: Parts, document: Fields];

/** Where a collection's documents are, and how they are found. */
export class DocumentStore {
  readonly indexed: IndexedRows<Fields>;

  constructor(
    private readonly space: Workspace,
    private readonly layout: Layout,
  ) {
    const { title, indexes, max } = layout;
    this.indexed = new IndexedRows(space, title, max ? [BY_ID, ...indexes] : indexes);
  }

  /** Returns its `_id`. */
  insert(given: Fields): Value {
    const { _id = this.newId(), ...fields } = checkObject('a document', given);
    const id = Array.isArray(_id) ? undefined : sortable(_id);
    if (id === undefined) throw invalid(`_id is any value but an array, not ${show(_id)}`);
    const { max, title } = this.layout;
    const key = [max ? this.space.add('inserted', 1) : id];
    if (this.indexed.rows.getForUpdate(key) !== undefined) {
      throw new LockpointError('DUPLICATE_KEY', `${title} already has _id ${show(_id)}`);
    }
    this.indexed.change(key, undefined, { _id, ...fields });
    if (max) this.dropOldest(max);
    return _id;
  }

  replace([key, before]: Found, after: Fields): void {
    this.indexed.change(key, before, after);
    if (sortable(after._id) !== sortable(before._id)) {
      throw invalid(`_id cannot change, as from ${show(before._id)} to ${show(after._id)}`);
    }
  }

  remove([key, document]: Found): void {
    if (this.layout.max) this.space.add('count', -1);
    this.indexed.change(key, document, undefined);
  }

  /** Nothing if every document has to be read. */
  plan({ conditions }: Matcher, hint?: string): Plan<Fields> | undefined {
    const indexes = [BY_ID, ...this.layout.indexes];
    if (hint === undefined) return bestPlan(indexes, conditions);
    const plan = planFor(indexNamed(indexes, hint), conditions);
    if (plan) return plan;
    throw invalid(`index '${hint}' is sparse, and the filter may match documents that it lacks`);
  }

  /** The documents that a plan leads to, in the collection's order. */
  examine(plan: Plan<Fields> | undefined, expected: number): Iterable<Found> {
    const keys = this.lookUp(plan, expected);
    return keys ? this.indexed.fetch(keys) : this.scan(plan, expected);
  }

  *matches(matcher: Matcher, hint: string | undefined, expected: number): Generator<Found> {
    for (const found of this.examine(this.plan(matcher, hint), expected)) {
      if (matcher.test(found[1])) yield found;
    }
  }

  /** Matches that are about to be written. A scan cannot hold one, so it may change until it is held. */
  *targets(matcher: Matcher, hint: string | undefined, expected: number): Generator<Found> {
    const plan = this.plan(matcher, hint);
    const keys = this.lookUp(plan, expected) ?? keysMatching(this.scan(plan, expected), matcher);
    for (const found of this.indexed.fetch(keys, true)) if (matcher.test(found[1])) yield found;
  }

  /** The keys that a plan leads to. Nothing if it is to `scan` the documents themselves. */
  private lookUp(plan: Plan<Fields> | undefined, expected: number): Iterable<Parts> | undefined {
    if (plan === undefined) return undefined;
    if (plan.index !== BY_ID || this.layout.max) return candidates(this.indexed, plan, expected);
    return isLookup(plan) ? inOrder(plan.points[0].map((id) => [id])) : undefined;
  }

  private scan(plan: Plan<Fields> | undefined, expected: number): Generator<Found> {
    // An _id is never an array, so the first span is all that there is to read.
    const span = plan?.spans?.[0];
    return rowsIn(this.indexed.rows, span ? { from: [span.from], to: [span.to] } : {}, {
      expected,
    });
  }

  private dropOldest(max: number): void {
    const excess = this.space.add('count', 1) - max;
    if (excess <= 0) return;
    const oldest = this.indexed.rows.scan({ limit: excess }).map(([key]) => key as Parts);
    for (const found of this.indexed.fetch(oldest, true)) this.remove(found);
  }

  /** Like an ObjectId: 24 hexadecimal digits, of which the first eight are the time in seconds. */
  private newId(): string {
    const hex = (value: number, digits: number) => value.toString(16).padStart(digits, '0');
    return hex(Math.floor(Date.now() / 1000), 8) + hex(this.space.nextSerial(), 16);
  }
}

function* keysMatching(found: Iterable<Found>, matcher: Matcher): Generator<Parts> {
  for (const [key, document] of found) if (matcher.test(document)) yield key;
}
