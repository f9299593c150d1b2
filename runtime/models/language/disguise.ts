// mingo takes a field called `constructor` for the object's class, refuses `__proto__`, and cannot
// compare big integers. So it works on copies in which those are disguised.
import { types } from 'node:util';
import { invalid, overLimit, show } from '../../errors.js';
import { MAX_VALUE_DEPTH } from '../../limits.js';
import { isPlainObject, setOwn } from '../../plain-object.js';
import { sortableBigint } from '../indexing/sortable.js';
import { isExpressionOperator } from './mingo.js';
import { checkOperand } from './operands.js';

const MARK = '\0';
/** Any step of a path that objects inherit, with the marks that it may have already. */
const INHERITED = new RegExp(
  `(?<=^|\\.)(?:${Object.getOwnPropertyNames(Object.prototype).join('|')})${MARK}*(?=\\.|$)`,
  'g',
);
const SCRIPTS = ['$where', '$function', '$accumulator'];

/** mingo compares objects of a class by their `toString`. */
class BigInteger {
  readonly #value: bigint;

  constructor(value: bigint) {
    this.#value = value;
  }

  valueOf(): bigint {
    return this.#value;
  }

  toString(): string {
    return sortableBigint(this.#value);
  }
}

/** In an expression, a string that starts with `$` is a path. In data, nothing is an operator. */
type Context = 'data' | 'query' | 'expression';

export function disguisePath(path: string): string {
  return path.search(INHERITED) < 0 ? path : path.replaceAll(INHERITED, `$&${MARK}`);
}

export function disguise<T>(value: T, context: Context = 'data', depth = 0): T {
  if (depth > 2 * MAX_VALUE_DEPTH) throw overLimit('a query is circular, or nests too deep');
  if (Array.isArray(value)) return Array.from(value, (v) => disguise(v, context, depth + 1)) as T;
  if (!isPlainObject(value)) return disguiseScalar(value, context) as T;
  const copy: Record<string, unknown> = {};
  for (const [name, field] of Object.entries(value)) {
    if (context === 'query' && name.startsWith('$')) checkOperand(name, field);
    copy[disguisePath(name)] = disguise(field, contextOf(name, context), depth + 1);
  }
  return copy as T;
}

/** Undoes `disguise`. A gap that an update has left in an array becomes null, as in MongoDB. */
export function reveal<T>(value: T): T {
  if (value instanceof BigInteger) return value.valueOf() as T;
  if (Array.isArray(value)) return Array.from(value, (item) => reveal(item ?? null)) as T;
  if (!isPlainObject(value)) return value;
  const copy: Record<string, unknown> = {};
  for (const [name, field] of Object.entries(value)) {
    if (field !== undefined) setOwn(copy, revealPath(name), reveal(field));
  }
  return copy as T;
}

export function revealPath(path: string): string {
  return path.replaceAll(INHERITED, (step) => (step.endsWith(MARK) ? step.slice(0, -1) : step));
}

/** Refuses here what mingo would only refuse once it had a document to try. */
function contextOf(name: string, outer: Context): Context {
  if (outer === 'data' || !name.startsWith('$')) return outer;
  if (SCRIPTS.includes(name)) throw invalid(`${name} is refused: a query cannot run a script`);
  if (name === '$expr') return 'expression';
  if (name === '$elemMatch') return 'query';
  if (outer === 'expression' && !isExpressionOperator(name)) {
    throw invalid(`unknown expression operator ${show(name)}`);
  }
  return name === '$literal' ? 'data' : outer;
}

function disguiseScalar(value: unknown, context: Context): unknown {
  if (typeof value === 'string') {
    return context === 'expression' && value[0] === '$'
      ? `$${disguisePath(value.slice(1))}`
      : value;
  }
  if (typeof value === 'number' || typeof value === 'boolean' || value === null) return value;
  if (typeof value === 'bigint') return new BigInteger(value);
  if (types.isDate(value)) return new Date(value);
  if (types.isUint8Array(value)) return new Uint8Array(value);
  // With these flags, one match would decide where the next begins.
  if (types.isRegExp(value)) return new RegExp(value, value.flags.replaceAll(/[gy]/g, ''));
  throw invalid(`a filter or an update cannot hold ${show(value)}`);
}
