import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';

/**
 * Whether to run tests that need something beyond Node. `.ci/run` installs it all, and sets
 * LOCKPOINT_TEST_EVERYTHING, under which anything missing is a failure.
 */
export function has(what, isThere) {
  if (!isThere && process.env.LOCKPOINT_TEST_EVERYTHING) throw new Error(`${what} is missing`);
  return Boolean(isThere);
}

/** Whether to run the long tests too, as `.ci/run` does. */
export const LONG = Boolean(process.env.LOCKPOINT_TEST_LONG);

export const POSIX = process.platform !== 'win32';

export const chromium =
  process.env.CHROMIUM ??
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);

function isInstalled(name) {
  try {
    return createRequire(import.meta.url).resolve(name);
  } catch {
    return false;
  }
}

/** The URL of a server that the tests may make schemas in. `scripts/postgres.sh` starts one. */
export const url = process.env.LOCKPOINT_TEST_URL;
export const hasPostgres = () => has('PostgreSQL or its driver', url && isInstalled('pg'));

export function availablePeers() {
  const drivers = { sqlite: 'better-sqlite3', lmdb: 'lmdb' };
  const embedded = Object.keys(drivers).filter((peer) => has(peer, isInstalled(drivers[peer])));
  return hasPostgres() ? [...embedded, 'postgres'] : embedded;
}
