import { invalid, show, unknownName } from '../../errors.js';
import { getOwn, isPlainObject } from '../../plain-object.js';
import { checkArray, checkObject, type Fields } from '../checks.js';
import { disguise, disguisePath, reveal, revealPath } from './disguise.js';
import type { Filter, Matcher } from './filter.js';
import { blaming, MINGO_OPTIONS, mingo } from './mingo.js';

/** MongoDB's update operators, such as `{ $set: { status: 'paid' }, $inc: { visits: 1 } }`. */
export type Update = Readonly<Record<`$${string}`, Readonly<Record<string, unknown>>>>;

type Operators = Record<string, Fields>;

const NUMERIC = ['$inc', '$mul', '$bit'];
const ON_ARRAYS = ['$push', '$addToSet', '$pop', '$pull', '$pullAll'];
/** These make no field, so a path that leads nowhere is no error. */
const REMOVING = ['$unset', '$rename', '$pop', '$pull', '$pullAll'];
/** Each model guards its own keys, and an upsert may set them. No path is this one. */
const OPTIONS = { queryOptions: { ...MINGO_OPTIONS, idKey: '.' } };

/** An update that has been checked. */
export class Updater {
  private readonly operators: Operators;
  private readonly onInsert: Fields;
  private readonly arrayFilters: Filter[];
  /** The filter, if a path has the positional `$`, which needs it. */
  private readonly condition: Fields | undefined;

  constructor(update: Update, matcher?: Matcher, arrayFilters: readonly Filter[] = []) {
    const { $setOnInsert = {}, ...operators } = checkOperators(update);
    this.onInsert = $setOnInsert;
    this.operators = operators;
    this.arrayFilters = disguise([...checkArray('arrayFilters', arrayFilters)], 'query');
    const paths = Object.values(operators).flatMap(Object.keys);
    if (paths.some((path) => path.split('.').includes('$'))) this.condition = matcher?.disguised;
  }

  /** An updated copy. */
  apply(fields: Fields): Fields {
    return reveal(this.run(disguise(fields), this.operators, this.condition));
  }

  /** What an upsert inserts. It starts from the values at some `paths`, or from some `fields`. */
  create(paths: Filter, fields: Fields = {}): Fields {
    const seed = this.run(disguise(fields), { $set: disguise(paths) as Fields });
    return reveal(this.run(this.run(seed, { $set: this.onInsert }), this.operators));
  }

  private run(fields: Fields, operators: Operators, condition?: Fields): Fields {
    for (const [operator, operands] of Object.entries(operators)) {
      for (const [path, operand] of Object.entries(operands)) {
        checkTarget(operator, path, fields, path.split('.'));
        if (operator === '$rename')
          checkTarget('$set', `${operand}`, fields, `${operand}`.split('.'));
      }
    }
    blaming('update', () =>
      mingo().update(fields, operators, this.arrayFilters, condition, OPTIONS),
    );
    return fields;
  }
}

function checkOperators(update: Update): Operators {
  const known = [...mingo().updateOperators, '$setOnInsert'];
  const given = Object.entries(checkObject('an update', update));
  if (given.length === 0) throw invalid('an update needs an operator, such as $set');
  const operators: Operators = {};
  for (const [operator, operands] of given) {
    if (!known.includes(operator)) throw unknownName('update operator', operator, known);
    const context = operator === '$pull' ? 'query' : 'data';
    operators[operator] = disguise(checkObject(`the operand of ${operator}`, operands), context);
  }
  for (const [path, target] of Object.entries(operators.$rename ?? {})) {
    if (typeof target === 'string') operators.$rename[path] = disguisePath(target);
  }
  return operators;
}

/**
 * Refuses what MongoDB does, where mingo would skip the field without a word or write to a built-in
 * object. Beyond a step that picks some of an array's elements, only the second can be told.
 */
function checkTarget(operator: string, path: string, value: unknown, steps: string[], sure = true) {
  if (value === undefined) return;
  const refuse = (why: string) =>
    invalid(`cannot apply ${operator} to '${revealPath(path)}': ${why}`);
  const [step, ...rest] = steps;
  if (step === undefined) {
    const wanted = NUMERIC.includes(operator)
      ? 'a number'
      : ON_ARRAYS.includes(operator) && 'an array';
    const found = typeof value === 'number' ? 'a number' : Array.isArray(value) && 'an array';
    if (sure && wanted && wanted !== found) throw refuse(`${show(reveal(value))} is not ${wanted}`);
  } else if (isPlainObject(value)) {
    checkTarget(operator, path, getOwn(value, step), rest, sure);
  } else if (Array.isArray(value) && /^\d+$/.test(step)) {
    checkTarget(operator, path, value[Number(step)], rest, sure);
  } else if (Array.isArray(value) && step.startsWith('$')) {
    for (const item of value) checkTarget(operator, path, item, rest, sure && step === '$[]');
  } else if (!REMOVING.includes(operator) && (sure || step in Object(value))) {
    throw refuse(`${show(reveal(value))} cannot have a field '${revealPath(step)}'`);
  }
}
