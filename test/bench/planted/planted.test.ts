import { expect, onTestFinished, test } from 'vitest';
import { explore, planExploration } from '../../../dist/bench/check/explore/explore.js';
import { formatEdn, parseHistory } from '../../../dist/bench/check/history/formats.js';
import { checkHistory } from '../../../dist/bench/check/index.js';
import { Script } from '../../../dist/bench/check/replay/script.js';
import { parseSchedule } from '../../../dist/bench/check/schedule/parse.js';
import { STRESS_DATABASE, stress } from '../../../dist/bench/stress/stress.js';
import { configure } from '../../../dist/runtime/api/options.js';
import { openDatabase } from '../../../dist/runtime/database.js';
import { LONG } from '../../support/extras.js';

const planted = (fault) => ({
  module: new URL(`./protocols.js?${fault}`, import.meta.url).href,
  settings: { policy: 'detect' },
});
const promiseOf = (fault) => (fault === 'lastCommitterWins' ? 'snapshot' : 'serializable');

test.each([
  ['skippedValidation', 'r1(X) r1(Y) w2(X) w2(Y)'],
  ['earlyUnlock', 'r1(X) w1(X) r2(X) w2(X)'],
  ['missingGapGuard', 'init: A\nscan1(A..Z) w1(B) scan2(A..Z) w2(C)'],
  ['noCommitDependency', 'w1(X) a1 r2(X)'],
  ['lastCommitterWins', 'r1(X) w1(X) r2(X) w2(X)'],
  ['readersLeaveNoMark', 'w1(Y) r2(Y) w2(X) r3(X) r3(Y)'],
  ['undetectedDeadlock', 'w1(X) w1(Y) w2(Y) w2(X)'],
])('explore catches %s', async (fault, transactions) => {
  const plan = planExploration(new Script(parseSchedule(transactions)));
  expect((await explore(plan, planted(fault), promiseOf(fault))).brokenPromise).toBe(true);
});

// A run stops at the first failure, so the time allowed is only a limit.
test
  .runIf(LONG)
  .each([
    'skippedValidation',
    'earlyUnlock',
    'missingGapGuard',
    'noCommitDependency',
    'lastCommitterWins',
    'readersLeaveNoMark',
    'ignoredCommitLock',
  ])('stress catches %s, with a history that shows it', async (fault) => {
  const db = await openDatabase(configure(STRESS_DATABASE), planted(fault));
  onTestFinished(() => db.close());
  const model = promiseOf(fault);
  const { failure } = await stress(db, model, { workers: 6, seconds: 100, seed: 1 });
  expect(checkHistory(parseHistory(formatEdn(failure.history)), { model }).valid).toBe(false);
});
