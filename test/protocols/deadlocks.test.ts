import { expect, test } from 'vitest';
import { protocols } from '../../dist/index.js';
import { openForTest, runnerFor } from '../support/database.js';
import { onThreads } from '../support/threads.js';

const tasks = new URL('./deadlocks.tasks.js', import.meta.url);

const REASONS = {
  detect: 'deadlock',
  'wait-die': 'died',
  'wound-wait': 'wounded',
  'no-wait': 'no-wait',
  cautious: 'blocked-holder',
  timeout: 'lock-timeout',
};
/** In the one, two readers cannot share a lock; in the other, readers take none. */
const NEVER_UPGRADE = ['2pl-binary', 'read-committed'];

const variants = protocols
  .filter(({ deadlockPolicies }) => deadlockPolicies.includes('detect'))
  .flatMap(({ name, deadlockPolicies }) => deadlockPolicies.map((policy) => [name, policy]));

test.each(variants)('under %s:%s, forced deadlocks end', async (name, policy) => {
  const upgraders = !NEVER_UPGRADE.includes(name);
  const db = await openForTest({ protocol: `${name}:${policy}` });
  await onThreads(db, 3, tasks, 'forceDeadlocks', { upgraders });
  const { aborts, abortsByReason } = db.stats();
  expect(Object.keys(abortsByReason)).toEqual([REASONS[policy]]);
  expect(aborts).toBeGreaterThanOrEqual(upgraders ? 3 : 2);
  const counts = (await runnerFor(db))((t) => t.scan().map(([, count]) => count));
  expect(counts).toEqual(Array(upgraders ? 6 : 5).fill(2));
});
