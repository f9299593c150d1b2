import { expect, test } from 'vitest';
import { openForTest } from '../../support/database.js';
import { onThreads } from '../../support/threads.js';

test('a latch excludes, also when its holder loses the core and the others must park', async () => {
  const tasks = new URL('./latch.tasks.js', import.meta.url);
  const lastSeen = await onThreads(await openForTest(), 8, tasks, 'count', { rounds: 20_000 });
  expect(Math.max(...lastSeen)).toBe(8 * 20_000);
});

test('in compiled code too, a load sees a store, and all that came before it', async () => {
  const tasks = new URL('./ordering.tasks.js', import.meta.url);
  const stale = await onThreads(await openForTest(), 2, tasks, 'takeTurns', { rounds: 2000 });
  expect(stale).toEqual([0, 0]);
});
