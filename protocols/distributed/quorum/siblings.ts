import type { Value } from '../../../runtime/storage/value.js';
import { descends, join, type VectorClock } from './vector-clock.js';

/**
 * A value, with its vector clock in two parts: the `context` that its client had read, and the `dot`
 * of the write itself. Were the two joined, the second of two writes through one site would seem to
 * have seen the first, and replace it.
 */
export interface Version {
  readonly value: Value;
  readonly context: VectorClock;
  readonly dot: VectorClock;
}

/** Versions of one key, none of which has seen another. They always travel together. */
export type Siblings = readonly Version[];

export function mergeSiblings(ours: Siblings, theirs: Siblings): Siblings {
  const all = [...new Map([...ours, ...theirs].map((v) => [nameOf(v), v])).values()];
  return all.filter(({ dot }) => !all.some(({ context }) => descends(context, dot)));
}

/** What a `put` passes on, to say that it replaces these. */
export function contextOf(siblings: Siblings): VectorClock {
  return join(siblings.flatMap(({ context, dot }) => [context, dot]));
}

/** `siblings` must include, or have replaced, all that `writer` has ever written. */
export function withWrite(
  siblings: Siblings,
  writer: string,
  value: Value,
  context: VectorClock,
): Siblings {
  const dot = { [writer]: (contextOf(siblings)[writer] ?? 0) + 1 };
  return mergeSiblings(siblings, [{ value, context, dot }]);
}

/** The same for the same siblings, and empty for none. */
export function fingerprintOf(siblings: Siblings): string {
  return siblings.map(nameOf).sort().join(' ');
}

function nameOf({ dot }: Version): string {
  return Object.entries(dot).join();
}
