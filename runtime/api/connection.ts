import type { Profile } from '../transaction/profiler.js';
import type { Procedure } from './procedure.js';

/** One thread's way into a database. */
export interface Connection {
  /**
   * Runs `body(tx, ...args)` as a transaction, as often as it takes to commit, and returns its
   * result. It blocks the thread meanwhile. If `body` throws, nothing is changed.
   */
  transact<Args extends unknown[], Result>(body: Procedure<Args, Result>, ...args: Args): Result;
  /** Where this connection's time has gone since the last call of this. */
  profile(): Profile;
  /** Frees this connection's place among the database's threads. */
  close(): void;
}
