import { describe, expect, test } from 'vitest';
import { isAtLeast } from '../../dist/bench/peers/protocol-names.js';
import { everyVariant, openForTest, someOf } from '../support/database.js';
import { onThreads } from '../support/threads.js';

const tasks = new URL('./conformance.tasks.js', import.meta.url);

/** The weakest level that promises each rule. Every weaker one must be seen to break it. */
const RULES = {
  bankTotal: 'snapshot',
  insertIfAbsent: 'snapshot',
  noWriteSkew: 'serializable',
  rangeCap: 'serializable',
};

describe.each(someOf(everyVariant))('$protocol', ({ protocol, isolation }) => {
  test.each([2, 8])('keeps exactly the rules that it promises, on %d threads', async (threads) => {
    const tables = Object.fromEntries(Object.keys(RULES).map((rule) => [rule, {}]));
    const db = await openForTest({ protocol, tables });
    const rules = Object.keys(RULES);
    const counts = await onThreads(db, threads, tasks, 'tryRules', {
      rules,
      rounds: 160 / threads,
    });
    const kept = (rule) => counts.every((broken) => broken[rule] === 0);
    expect(rules.filter(kept)).toEqual(rules.filter((rule) => isAtLeast(isolation, RULES[rule])));
  });
});
