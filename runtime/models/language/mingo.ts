import { createRequire } from 'node:module';
import { invalid, LockpointError, messageOf } from '../../errors.js';

const require = createRequire(import.meta.url);

export const MINGO_OPTIONS = { scriptEnabled: false };

export interface Test {
  test(document: Record<string, unknown>): boolean;
}

/**
 * On each call, mingo's main module copies every operator that it has, which costs more than most
 * transactions. So filters and updates go to the modules beneath it, with just the operators they use.
 */
function load() {
  const main: typeof import('mingo') = require('mingo');
  const { Query }: typeof import('mingo/query') = require('mingo/query');
  const { update }: typeof import('mingo/updater') = require('mingo/updater');
  const $expr = (_: string, expression: unknown) => {
    const query: Test = new main.Query({ $expr: expression }, MINGO_OPTIONS);
    return (document: Record<string, unknown>) => query.test(document);
  };
  const context = main.Context.init({ query: { ...require('mingo/operators/query'), $expr } });
  return {
    compile: (filter: Record<string, unknown>): Test =>
      new Query(filter, { ...MINGO_OPTIONS, context }),
    find: main.find,
    update,
    isEqual: require('mingo/util').isEqual as (a: unknown, b: unknown) => boolean,
    updateOperators: require('mingo/operators/update') as Record<
      string,
      ((operands: object) => unknown) | undefined
    >,
    expressionOperators: new Set([
      ...Object.keys(require('mingo/operators/expression')),
      ...Object.keys(require('mingo/operators/accumulator')),
    ]),
  };
}

let loaded: ReturnType<typeof load> | undefined;

/**
 * Loading takes a fifth of a second. A model that needs it calls this when it is defined, so that
 * neither a transaction waits for it nor a thread that has no use for it.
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
