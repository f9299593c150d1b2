import { expect, test } from 'vitest';
import { everyProtocol, openForTest, runnerFor, someOf } from '../../support/database.js';
import { onThreads } from '../../support/threads.js';

const tasks = new URL('./churn.tasks.js', import.meta.url);

test.each(someOf(everyProtocol))(
  'the indexes stay sound while threads insert, delete and scan at once, under %s',
  async (protocol) => {
    const db = await openForTest({ protocol });
    const owned = await onThreads(db, 6, tasks, 'churn', { rounds: 4000 });
    const expected = owned.flat().sort((a, b) => a - b);
    const run = await runnerFor(db);
    expect(expected.length).toBeGreaterThan(100);
    expect(run((t) => t.scan()).map(([key]) => key)).toEqual(expected);
    expect(run((t) => t.getMany(expected)).map((value) => value.key)).toEqual(expected);
  },
);
