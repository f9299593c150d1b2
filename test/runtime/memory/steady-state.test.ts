import { expect, test } from 'vitest';
import { openForTest } from '../../support/database.js';
import { LONG } from '../../support/extras.js';
import { onThreads } from '../../support/threads.js';

const tasks = new URL('./steady-state.tasks.js', import.meta.url);
const MIB = 2 ** 20;

// A leak of even one word an operation would overflow this heap, or show in what is left. Outside
// the long tests, each makes a tenth of its operations.
test.each([
  ['ten million updates', 'update', 'silo', 10_000_000],
  ['ten million insert-then-delete pairs of fresh keys', 'insertThenDelete', 'silo', 10_000_000],
  ['a million such pairs, under locks', 'insertThenDelete', '2pl-rigorous', 1_000_000],
  ['a million reads of missing keys', 'readMissing', 'silo', 1_000_000],
  ['a queue whose head is scanned and deleted all the time', 'queue', '2pl-rigorous', 400_000],
  ['a million writes that roll back', 'rollBack', 'none', 1_000_000],
])('heap use levels off under %s', async (_, task, protocol, operations) => {
  const db = await openForTest({ protocol, heapBytes: 32 * MIB });
  await onThreads(db, 2, tasks, task, { operations: operations / (LONG ? 2 : 20) });
  await onThreads(db, 1, tasks, 'idle');
  expect(db.stats().heapUsedBytes).toBeLessThan(MIB / 2);
});
