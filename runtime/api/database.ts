import type { Stats } from '../transaction/stats.js';
import type { Handle } from './handle.js';
import type { Procedure } from './procedure.js';

/** What `open` assumes of a module whose type it was not given. */
export type UntypedProcedures = Record<string, Procedure<unknown[]>>;

type Names<Module> = { [Name in keyof Module]: Module[Name] extends Procedure ? Name : never };
type ArgsOf<P> = P extends (tx: never, ...args: infer Args) => unknown ? Args : never;
type ResultOf<P> = P extends (...args: never) => infer Result ? Result : never;

export interface Database<Module = UntypedProcedures> {
  /** Lets another thread take part: see `attach`. */
  readonly handle: Handle;
  /**
   * Runs an exported procedure as a transaction on a worker. Arguments and result are copied as by
   * `structuredClone`. Calls that are pending together may run in any order.
   */
  call<Name extends Names<Module>[keyof Module] & keyof Module & string>(
    name: Name,
    ...args: ArgsOf<Module[Name]>
  ): Promise<ResultOf<Module[Name]>>;
  /** Whether `call` would be refused now. To wait for room: `while (db.full) await db.drain()`. */
  readonly full: boolean;
  /** Resolves once at most half of `maxPendingCalls` are pending. */
  drain(): Promise<void>;
  stats(): Stats;
  /** Writes the data out, so that the log so far can go. Without `path`, it does nothing. */
  checkpoint(): Promise<void>;
  /** Finishes the calls already accepted, refuses any more, and ends the threads. */
  close(): Promise<void>;
}
