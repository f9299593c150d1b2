import { createRequire } from 'node:module';
import { invalid, LockpointError, messageOf } from '../../errors.js';

const require = createRequire(import.meta.url);

export const MINGO_OPTIONS = { scriptEnabled: false };

function load() {
  return {
    main: require('mingo') as typeof import('mingo'),
    // The main module's `update` copies every operator there is, several times a call.
    updater: require('mingo/updater') as typeof import('mingo/updater'),
    updateOperators: Object.keys(require('mingo/operators/update')),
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
