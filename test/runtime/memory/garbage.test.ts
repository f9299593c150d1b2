import { expect, test } from 'vitest';
import { readStats } from '../../../dist/runtime/transaction/stats.js';
import { newSessions } from '../../support/sessions.js';

const LARGE = 100_000;

test.each([1, 2 ** 31 - 5, 2 ** 32 - 5])(
  'a retired block outlasts the readers before it, and not those after (epochs from %d)',
  (firstStamp) => {
    const [owner, early, late] = newSessions(3, { firstStamp });
    const used = () => readStats(owner.heap).heapUsedBytes;
    early.epochs.enter();
    owner.garbage.retire(owner.allocator.allocate(LARGE));
    owner.garbage.drain(0);
    expect(used()).toBeGreaterThan(LARGE);

    late.epochs.enter();
    early.epochs.leave();
    owner.garbage.drain(0);
    expect(used()).toBe(0);
  },
);

test('garbage that a thread leaves behind is collected by the others', () => {
  const [leaver, stayer] = newSessions(2);
  leaver.garbage.retire(leaver.allocator.allocate(LARGE));
  leaver.close();
  for (let i = 0; i < 10_000; i++) stayer.garbage.tidy();
  expect(readStats(stayer.heap).heapUsedBytes).toBe(0);
});
