// For scripts/try-versions.sh: a program, its procedures and a workload, all on the installed package.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';
import { open } from 'lockpoint';
import { defineWorkload } from 'lockpoint/workload';

export function add(tx) {
  const count = (tx.table('t').getForUpdate('n') ?? 0) + 1;
  tx.table('t').put('n', count);
  return count;
}

export const exit = () => process.exit(1);

export default defineWorkload({
  tables: { t: {} },
  mix({ db, tally }) {
    tally.added = 0;
    return { add: { weight: 1, run: () => [db.transact(add), tally.added++] } };
  },
  invariant: (db, _, { added }) => db.transact(add) === added + 1,
});

if (isMainThread && process.argv[1] === fileURLToPath(import.meta.url)) {
  const options = { path: process.argv[2], tables: { t: {} }, procedures: import.meta.url };
  for (const before of [0, 100]) {
    const db = await open(options);
    await assert.rejects(open(options), { code: 'LOCKED' });
    await assert.rejects(db.call('exit'), { code: 'WORKER_DIED' });
    const counts = await Promise.all(Array.from({ length: 100 }, () => db.call('add')));
    assert.equal(Math.max(...counts), before + 100);
    await db.checkpoint();
    await db.close();
  }
}
