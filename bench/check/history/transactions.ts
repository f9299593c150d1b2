import { invalid, type LockpointError, show } from '../../../runtime/errors.js';

/** A key, or an element of a list. */
export type Atom = string | number;

/** `['append', key, element]`, or `['r', key, list]`, where null is the empty list. */
export type MicroOperation = readonly [string, unknown, unknown];

/** One line of a Jepsen history: a transaction's start, or how it ended. */
export interface HistoryOperation {
  /** `invoke`; then `ok`, `fail`, or `info` if nobody knows whether it committed. */
  readonly type: string;
  readonly process?: unknown;
  readonly index?: number;
  readonly value?: unknown;
}

export interface Txn {
  /** Its place among the transactions. */
  readonly id: number;
  /** What it is called in explanations: the index of its last line. */
  readonly name: number;
  readonly status: 'ok' | 'fail' | 'info';
  readonly steps: readonly MicroOperation[];
  /** Places in the history. One with no `invoke` may have begun at any time. */
  readonly invokedAt: number;
  readonly endedAt: number;
}

const TYPES = ['invoke', 'ok', 'fail', 'info'];

/** Pairs each invocation with its completion. One that has none is indeterminate. */
export function pairUp(operations: readonly HistoryOperation[]): Txn[] {
  if (!Array.isArray(operations)) {
    throw invalid(`a history is an array of operations, not ${show(operations)}`);
  }
  const txns: Txn[] = [];
  const running = new Map<unknown, number>();
  const add = (status: Txn['status'], invokedAt: number, endedAt: number) => {
    const source = status === 'ok' || invokedAt < 0 ? endedAt : invokedAt;
    const name = operations[endedAt].index ?? endedAt;
    const steps = stepsOf(operations[source], source);
    txns.push({ id: txns.length, name, status, steps, invokedAt, endedAt });
  };
  for (const [at, operation] of operations.entries()) {
    const type = word(operation?.type);
    if (!TYPES.includes(type)) throw refusal(operation, at, `a type: ${TYPES.join(', ')}`);
    if (word(operation.process) === 'nemesis') continue;
    const invokedAt = running.get(operation.process) ?? -1;
    running.delete(operation.process);
    if (type !== 'invoke') add(type as Txn['status'], invokedAt, at);
    else if (invokedAt >= 0) add('info', invokedAt, invokedAt);
    if (type === 'invoke') running.set(operation.process, at);
  }
  for (const invokedAt of running.values()) add('info', invokedAt, invokedAt);
  return txns;
}

export const isAppend = (step: MicroOperation) => word(step[0]) === 'append';

/** A key or element in a form that compares with `===`. */
export function atomOf(value: unknown): Atom {
  return typeof value === 'number' || typeof value === 'string' ? value : JSON.stringify(value);
}

function stepsOf(operation: HistoryOperation, at: number): readonly MicroOperation[] {
  const steps = operation.value;
  if (!Array.isArray(steps)) throw refusal(operation, at, 'a value that lists appends and reads');
  for (const step of steps) {
    const name = Array.isArray(step) ? word(step[0]) : '';
    const isRead = (name === 'r' || name === 'read') && Array.isArray(step[2] ?? []);
    if (isRead || (name === 'append' && step.length === 3)) continue;
    throw refusal(step, at, 'the list-append steps [append key element] and [r key list]');
  }
  return steps;
}

/** A keyword's name, with or without its colon. */
function word(value: unknown): string {
  if (typeof value !== 'string') return '';
  return value.startsWith(':') ? value.slice(1) : value;
}

function refusal(found: unknown, at: number, expected: string): LockpointError {
  return invalid(`operation ${at + 1} of the history: expected ${expected}; found ${show(found)}`);
}
