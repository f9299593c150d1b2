import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/**
 * Whether to run tests that need something beyond Node. `.ci/run` installs it all, and sets
 * LOCKPOINT_TEST_EVERYTHING, under which anything missing is a failure.
 */
export function has(what, isThere) {
  if (!isThere && process.env.LOCKPOINT_TEST_EVERYTHING) throw new Error(`${what} is missing`);
  return Boolean(isThere);
}

export const chromium =
  process.env.CHROMIUM ??
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
