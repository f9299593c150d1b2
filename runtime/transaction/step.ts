/** The step is complete. */
export const DONE = 0;
/** Not yet: take the same step again after the transaction's slot is woken. */
export const WAIT = 1;
/** The transaction must roll back. Its `cause` says why. */
export const ABORT = 2;

export type Step = typeof DONE | typeof WAIT | typeof ABORT;

/** What aborts are counted under. */
export const ABORT_REASONS = [
  'deadlock',
  'no-wait',
  'died',
  'wounded',
  'blocked-holder',
  'lock-timeout',
  'late-upgrade',
  'keys-changed',
  'validation',
  'write-conflict',
  'dangerous-structure',
  'late-read',
  'late-write',
  'cascade',
  'heap-full',
  'serialization-failure',
  'priority',
  'too-old',
] as const;

export type AbortReason = (typeof ABORT_REASONS)[number];

/**
 * Why a transaction starts again. `why` is for people, and may name `{item}`, its last committed
 * `{writer}`, and the other party: `{rival}` if a slot was given, `{stamped}` if a timestamp was.
 */
export interface Cause {
  /** Absent for a restart that the protocol planned, which is not counted as an abort. */
  readonly reason?: AbortReason;
  readonly why: string;
}
