import { checkArray, invalid, oneOf, show, unknownName } from '../../errors.js';
import { isPlainObject } from '../../plain-object.js';
import type { Value } from '../../storage/value.js';
import { checkObject, type Fields } from '../checks.js';
import { disguise, disguisePath, reveal } from './disguise.js';
import { type Filter, Matcher } from './filter.js';
import { blaming, MINGO_OPTIONS, mingo } from './mingo.js';
import { type Chooser, cannotApply, type Target, targetsOf } from './targets.js';

/** MongoDB's update operators, such as `{ $set: { status: 'paid' }, $inc: { visits: 1 } }`. */
export type Update = Readonly<Record<`$${string}`, Readonly<Record<string, unknown>>>>;

type Operators = Record<string, Fields>;

type Kind = [name: string, test: (value: unknown) => boolean];
const NUMBER: Kind = ['a number', (value) => typeof value === 'number'];
const INT32: Kind = [
  'a 32-bit integer',
  (value) => typeof value === 'number' && (value | 0) === value,
];
const ARRAY: Kind = ['an array', Array.isArray];
/** What a field has to be, unless it is missing. */
// biome-ignore format: a table
const NEEDS: Record<string, Kind | undefined> = {
  $inc: NUMBER, $mul: NUMBER, $bit: INT32,
  $push: ARRAY, $addToSet: ARRAY, $pop: ARRAY, $pull: ARRAY, $pullAll: ARRAY,
};
const MODIFIERS: Record<string, string[] | undefined> = {
  $push: ['$each', '$position', '$slice', '$sort'],
  $addToSet: ['$each'],
};
/** Each model guards its own keys, and an upsert may set them. No path is this one. */
const OPTIONS = { cloneMode: 'deep', queryOptions: { ...MINGO_OPTIONS, idKey: '.' } } as const;

/** An update that has been checked. */
export class Updater {
  private readonly operators: Operators;
  private readonly onInsert: Fields;
  /** By the step that stands for it, such as `$[name]`. */
  private readonly arrayFilters = new Map<string, (element: unknown) => boolean>();

  /** `matcher` says which element `$` stands for. */
  constructor(
    update: Update,
    private readonly matcher = new Matcher(),
    arrayFilters: readonly Filter[] = [],
  ) {
    const { $setOnInsert = {}, ...operators } = checkOperators(update);
    this.onInsert = $setOnInsert;
    this.operators = operators;
    for (const filter of checkArray('arrayFilters', arrayFilters)) {
      const own = new Matcher(checkObject('an array filter', filter));
      const name = subjectOf(own.disguised);
      this.arrayFilters.set(`$[${name}]`, (element) => own.testDisguised({ [name]: element }));
    }
  }

  /** An updated copy. */
  apply(fields: Fields): Fields {
    return reveal(this.run(disguise(fields), this.operators));
  }

  /** What an upsert inserts. It starts from the values at some `paths`, or from some `fields`. */
  create(paths: Filter, fields: Fields = {}): Fields {
    const seed = this.run(disguise(fields), { $set: disguise(paths) as Fields });
    return reveal(this.run(this.run(seed, { $set: this.onInsert }), this.operators));
  }

  /** mingo is given only paths with no positional step, which are those that it gets right. */
  private run(document: Fields, operators: Operators): Fields {
    const choose: Chooser = (step, array) => this.choose(document, step, array);
    const newArrays: Fields = {};
    const plain: Operators = {};
    for (const [operator, operands] of Object.entries(operators)) {
      for (const [path, operand] of Object.entries(operands)) {
        if (operator === '$rename') targetsOf(document, '$set', operand as string, choose);
        for (const target of targetsOf(document, operator, path, choose)) {
          checkKind(operator, target);
          // mingo applies no `$sort` or `$slice` to an array that it makes.
          if (MODIFIERS[operator] && target.value === undefined) newArrays[target.path] = [];
          const [name, value] =
            operator === '$addToSet' ? ['$push', absent(operand, target)] : [operator, operand];
          plain[name] ??= {};
          if (target.path in plain[name]) throw cannotApply(operator, path, 'it is updated twice');
          plain[name][target.path] = value;
        }
      }
    }
    blaming('update', () => {
      if (Object.keys(newArrays).length > 0)
        mingo().update(document, { $set: newArrays }, [], {}, OPTIONS);
      mingo().update(document, plain, [], {}, OPTIONS);
    });
    return document;
  }

  private choose(document: Fields, step: string, array: unknown[]): number[] {
    if (step === '$') return [this.matchedPlace(document, array)];
    const test = step === '$[]' ? () => true : this.arrayFilters.get(step);
    if (!test)
      throw unknownName('step in a path:', step, ['$', '$[]', ...this.arrayFilters.keys()]);
    return array.flatMap((element, i) => (test(element) ? i : []));
  }

  /** The first element with which alone the array would make the document match. */
  private matchedPlace(document: Fields, array: unknown[]): number {
    const elements = array.splice(0);
    const matches = () => this.matcher.testDisguised(document);
    const matchesWith = (element: unknown) => {
      array[0] = element;
      return matches();
    };
    const place = matches() ? -1 : elements.findIndex(matchesWith);
    Object.assign(array, elements);
    if (place < 0)
      throw invalid('the positional $ needs a filter that picks an element of its array');
    return place;
  }
}

function checkOperators(update: Update): Operators {
  const { updateOperators } = mingo();
  const known = [...Object.keys(updateOperators), '$setOnInsert'];
  const given = Object.entries(checkObject('an update', update));
  if (given.length === 0) throw invalid('an update needs an operator, such as $set');
  const operators: Operators = {};
  for (const [operator, raw] of given) {
    oneOf('update operator', operator, known);
    const context = operator === '$pull' ? 'query' : 'data';
    const operands = disguise(checkObject(`the operand of ${operator}`, raw), context);
    for (const operand of Object.values(operands)) checkModifiers(operator, operand);
    // Making an operator checks its operands, whether or not a document comes to match.
    blaming('update', () => updateOperators[operator]?.(operands));
    operators[operator] = operands;
  }
  for (const [path, target] of Object.entries(operators.$rename ?? {})) {
    operators.$rename[path] = disguisePath(target as string);
  }
  return operators;
}

function checkModifiers(operator: string, operand: Value): void {
  const known = MODIFIERS[operator];
  if (!known || !isPlainObject(operand)) return;
  const stranger = Object.keys(operand).find((name) => name[0] === '$' && !known.includes(name));
  if (stranger) throw unknownName(`modifier for ${operator}:`, stranger, known);
}

function checkKind(operator: string, { path, value }: Target): void {
  const [kind, test] = NEEDS[operator] ?? [];
  if (value === undefined || !test || test(value)) return;
  throw cannotApply(operator, path, `${show(reveal(value))} is not ${kind}`);
}

/** The `$push` that an `$addToSet` comes to. mingo's own drops repeats that the array had before. */
function absent(operand: Value, { value = [] }: Target): Value {
  const given =
    isPlainObject(operand) && '$each' in operand ? (operand.$each as Value[]) : [operand];
  const all = [...(value as Value[]), ...given];
  const isFirst = (item: Value, i: number) =>
    all.findIndex((other) => mingo().isEqual(other, item)) === all.length - given.length + i;
  return { $each: given.filter(isFirst) };
}

/** The name by which an array filter calls the element. */
function subjectOf(filter: Fields): string {
  const [[field, wanted] = ['', null]] = Object.entries(filter);
  return field.startsWith('$') && Array.isArray(wanted)
    ? subjectOf(wanted[0])
    : field.split('.')[0];
}
