export type Isolation = 'serializable' | 'snapshot' | 'read-committed' | 'none';

export interface ProtocolInfo {
  readonly name: string;
  readonly isolation: Isolation;
  /** What may follow the name after a colon. The first is the default. */
  readonly deadlockPolicies: readonly string[];
  readonly description: string;
}

export interface Registration extends ProtocolInfo {
  /** Relative to this file. Its default export extends `Protocol`. */
  readonly module: string;
}

const DEADLOCK_POLICIES = ['detect', 'no-wait'];

export const REGISTRY: readonly Registration[] = [
  {
    name: '2pl-rigorous',
    module: './locking/rigorous.js',
    isolation: 'serializable',
    deadlockPolicies: DEADLOCK_POLICIES,
    description: 'two-phase locking; every lock stays until commit or abort',
  },
  {
    name: 'silo',
    module: './optimistic/silo.js',
    isolation: 'serializable',
    deadlockPolicies: [],
    description: 'optimistic; locks its writes at commit, then checks that no read has changed',
  },
  {
    name: 'serial',
    module: './locking/serial.js',
    isolation: 'serializable',
    deadlockPolicies: [],
    description: 'one global lock: the baseline to beat',
  },
  {
    name: 'none',
    module: './none.js',
    isolation: 'none',
    deadlockPolicies: [],
    description: 'no control at all: the proof that the checks can fail',
  },
];
