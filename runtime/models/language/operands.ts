// mingo takes a query operator's operand on trust, and one of the wrong kind matches nothing, or all.
import { types } from 'node:util';
import { invalid, show } from '../../errors.js';
import { isPlainObject } from '../../plain-object.js';

type Rule = [expected: string, test: (operand: unknown) => boolean];

// biome-ignore format: a table
const TYPES: unknown[] = [
  'array', 'bool', 'boolean', 'date', 'decimal', 'double', 'int', 'long', 'null', 'number', 'object',
  'string', 1, 2, 3, 4, 8, 9, 10, 16, 18, 19,
];

const isElemMatch = (item: unknown) =>
  isPlainObject(item) && Object.keys(item).join() === '$elemMatch';
const arrayOf = (test: (item: unknown) => boolean) => (operand: unknown) =>
  Array.isArray(operand) && operand.every(test);

const VALUES: Rule = ['an array of values', arrayOf((item) => !hasOperators(item))];
const FILTERS: Rule = [
  'an array of one or more filters',
  (operand) => arrayOf(isPlainObject)(operand) && (operand as unknown[]).length > 0,
];
const RULES: Record<string, Rule | undefined> = {
  $in: VALUES,
  $nin: VALUES,
  $all: [VALUES[0], arrayOf((item) => !hasOperators(item) || isElemMatch(item))],
  $and: FILTERS,
  $or: FILTERS,
  $nor: FILTERS,
  $not: [
    'operators or a regular expression',
    (operand) => hasOperators(operand) || types.isRegExp(operand),
  ],
  $elemMatch: ['a filter', isPlainObject],
  $size: ['a whole number', Number.isInteger],
  $type: [
    `any of ${TYPES.filter((type) => typeof type === 'string').join(', ')}`,
    (operand) => [operand].flat().every((type) => TYPES.includes(type)),
  ],
};

export function checkOperand(operator: string, operand: unknown): void {
  const [expected, test] = RULES[operator] ?? [];
  if (test && !test(operand)) throw invalid(`${operator} takes ${expected}, not ${show(operand)}`);
}

export function hasOperators(value: unknown): value is Record<string, unknown> {
  return isPlainObject(value) && Object.keys(value).some((name) => /^\$\w+$/.test(name));
}
