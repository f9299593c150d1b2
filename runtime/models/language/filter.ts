import { checkObject, type Fields } from '../checks.js';
import { disguise } from './disguise.js';
import { blaming, mingo, type Test } from './mingo.js';
import { hasOperators } from './operands.js';

/** A MongoDB query, such as `{ status: 'new', total: { $gt: 100 } }`. */
export type Filter = Readonly<Record<string, unknown>>;

/** Something that every match satisfies. */
export interface Condition {
  readonly field: string;
  readonly operator: string;
  readonly operand: unknown;
}

/** A filter that has been checked. */
export class Matcher {
  readonly conditions: readonly Condition[];
  /** The filter as mingo is given it. */
  readonly disguised: Fields;
  /** Unset for a filter that accepts everything. */
  private readonly query: Test | undefined;

  constructor(filter: Filter = {}) {
    this.disguised = disguise(checkObject('a filter', filter), 'query');
    if (Object.keys(filter).length > 0) {
      this.query = blaming('filter', () => mingo().compile(this.disguised));
    }
    this.conditions = conditionsOf(filter);
  }

  test(fields: Fields): boolean {
    return this.query === undefined || this.testDisguised(disguise(fields));
  }

  testDisguised(fields: Filter): boolean {
    return blaming('filter', () => this.query?.test(fields) ?? true);
  }
}

/** What a filter asks of its fields, leaving out alternatives and negations. */
function conditionsOf(filter: Filter): Condition[] {
  return Object.entries(filter).flatMap(([field, wanted]) => {
    if (field === '$and') return (wanted as Filter[]).flatMap(conditionsOf);
    return field.startsWith('$') ? [] : conditionsOn(field, wanted);
  });
}

function conditionsOn(field: string, wanted: unknown): Condition[] {
  if (!hasOperators(wanted)) return [{ field, operator: '$eq', operand: wanted }];
  return Object.entries(wanted).flatMap(([operator, operand]) => {
    if (operator === '$all' && (operand as unknown[]).some(hasOperators)) return [];
    if (operator !== '$elemMatch' || !isAboutValues(operand)) return { field, operator, operand };
    // An array that has an element equal to something has that thing, but need not equal it.
    return conditionsOn(field, operand).map((condition) =>
      condition.operator === '$eq'
        ? { field, operator: '$all', operand: [condition.operand] }
        : condition,
    );
  });
}

/** Whether an `$elemMatch` compares the elements themselves, and not their fields. */
function isAboutValues(operand: unknown): boolean {
  const isComparison = (name: string) => /^\$(eq|in|gte?|lte?)$/.test(name);
  return hasOperators(operand) && Object.keys(operand).every(isComparison);
}
