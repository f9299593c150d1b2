import { createRequire } from 'node:module';
import { invalid, LockpointError, messageOf } from '../../errors.js';

const require = createRequire(import.meta.url);

export const MINGO_OPTIONS = { scriptEnabled: false };

export interface Test {
  test(document: Record<string, unknown>): boolean;
}

/** All of mingo. It is slow to load, and copies every operator that it has on each call. */
export const wholeMingo = () => require('mingo') as typeof import('mingo');

export function isExpressionOperator(name: string): boolean {
  return ['expression', 'accumulator'].some((kind) => name in require(`mingo/operators/${kind}`));
}

function load() {
  const { Context }: typeof import('mingo/core') = require('mingo/core');
  const { Query }: typeof import('mingo/query') = require('mingo/query');
  const { update }: typeof import('mingo/updater') = require('mingo/updater');
  const { isEqual }: typeof import('mingo/util') = require('mingo/util');
  const updateOperators: Record<
    string,
    ((operands: object) => unknown) | undefined
  > = require('mingo/operators/update');
  const $expr = (_: string, expression: unknown) => {
    const query: Test = new (wholeMingo().Query)({ $expr: expression }, MINGO_OPTIONS);
    return (document: Record<string, unknown>) => query.test(document);
  };
  const context = Context.init({ query: { ...require('mingo/operators/query'), $expr } });
  const compile = (filter: Record<string, unknown>): Test =>
    new Query(filter, { ...MINGO_OPTIONS, context });
  return { compile, update, updateOperators, isEqual };
}

let loaded: ReturnType<typeof load> | undefined;

/**
 * The parts of mingo that filters and updates use. A model that needs them calls this when it is
 * defined, so that neither a transaction waits for them nor a thread that has no use for them.
 */
export function mingo() {
  loaded ??= load();
  return loaded;
}

/** Blames `what` for anything that goes wrong. So `work` must not use the transaction. */
export function blaming<Result>(what: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof LockpointError ? error : invalid(`bad ${what}: ${messageOf(error)}`);
  }
}
