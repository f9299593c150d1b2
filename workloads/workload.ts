import type { Connection, Isolation, TableOptions } from '../index.js';
import type { Random } from './random.js';

export type ParamValue = number | boolean | string;
export type Params = Record<string, ParamValue>;

/** Its type is that of its default. */
export interface Parameter<Type extends ParamValue = ParamValue> {
  readonly default: Type;
  readonly description: string;
  /** For a number. It is at least 0 unless `min` says otherwise. */
  readonly min?: number;
  readonly max?: number;
  readonly whole?: boolean;
  /** For a string. */
  readonly choices?: readonly string[];
}

/** What one of the threads that run a workload is given. */
export interface Client<P> {
  readonly db: Connection;
  readonly params: P;
  /** Seeded, and different for each client. */
  readonly random: Random;
  /** This client is number `index`, from 0, of `count`. */
  readonly index: number;
  readonly count: number;
  /** Pauses for `thinkMicros`. Call it between a transaction's operations. */
  think(): void;
  /** Whether `think` takes any time. If not, nothing is gained by releasing keys before it. */
  readonly thinks: boolean;
  /** Counts for the invariant, which gets the sum over all clients. */
  readonly tally: Record<string, number>;
}

export interface RequestKind {
  readonly weight: number;
  /** Draws one request and runs it, as one transaction. */
  run(): void;
}

export interface Workload<P extends Params = Params> {
  readonly name: string;
  readonly description: string;
  readonly parameters: { readonly [Name in keyof P]: Parameter<P[Name]> };
  /** The weakest isolation level at which the invariant must hold. */
  readonly holdsFrom: Isolation;
  /** What is wrong with this combination of parameters, if anything. */
  objection?(params: P): string | undefined;
  tables(params: P): Record<string, TableOptions>;
  /** Runs on every client at once, each loading its share. */
  load(client: Client<P>): void;
  mix(client: Client<P>): Record<string, RequestKind>;
  /** Runs once all clients have stopped. Says what is wrong, if anything. */
  invariant(db: Connection, params: P, tally: Record<string, number>): string | undefined;
}
