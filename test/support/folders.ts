import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { attach, open } from '../../dist/index.js';
import { SMALL_HEAP } from './database.js';

/** Opens a folder, runs each body as a transaction, closes it, and returns the last result. */
export async function visit(path, options, ...bodies) {
  const db = await open({ path, heapBytes: SMALL_HEAP, ...options });
  try {
    const connection = await attach(db.handle);
    const results = [];
    for (const body of bodies)
      results.push(await (body === 'checkpoint' ? db.checkpoint() : connection.transact(body)));
    return results.at(-1);
  } finally {
    await db.close();
  }
}

export function filesOf(folder) {
  return Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]),
  );
}

export function segmentsOf(folder) {
  return readdirSync(folder)
    .filter((name) => name.startsWith('log-'))
    .sort()
    .map((name) => join(folder, name));
}
