import { Random } from '../../dist/workloads/random.js';
import { meet, pause } from '../support/timing.js';

let tableName = 't';
const table = (tx) => tx.table(tableName);
const sum = (rows) => rows.reduce((total, [, value]) => total + value, 0);

/** Tries each rule in a table of its own, and returns how often this thread saw it broken. */
export function tryRules(thread) {
  const tasks = { bankTotal, noWriteSkew, rangeCap, insertIfAbsent };
  const broken = {};
  for (const [i, rule] of thread.rules.entries()) {
    tableName = rule;
    meet(thread.shared, 15, thread.count * (i + 1));
    broken[rule] = tasks[rule]({ ...thread, shared: thread.shared.subarray(2 * i) });
  }
  return broken;
}

function countBroken(rounds, isBroken) {
  let broken = 0;
  for (let round = 0; round < rounds; round++) if (isBroken(round)) broken++;
  return broken;
}

/** Threads start each round together, and pause between looking and acting, so they collide. */
function inStep({ db, shared, count, rounds }, act, isBroken) {
  return countBroken(rounds, (round) => {
    meet(shared, 0, count * (round + 1));
    const result = db.transact(act, round);
    meet(shared, 1, count * (round + 1));
    return db.transact(isBroken, round, result);
  });
}

/** Transfers among four accounts, which start at nothing; every audit must find nothing in all. */
function bankTotal({ db, index, rounds }) {
  const random = new Random(1, index);
  return countBroken(rounds * 2, () => {
    const from = random.below(4);
    const to = (from + random.between(1, 3)) % 4;
    const amount = random.between(1, 1000);
    db.transact((tx) => {
      const [source = 0, target = 0] = table(tx).getMany([from, to]);
      table(tx).put(from, source - amount);
      pause();
      table(tx).put(to, target + amount);
    });
    return db.transact((tx) => sum(table(tx).scan())) !== 0;
  });
}

/** Each thread may go off call, by writing its own key, only while nobody else has. */
function noWriteSkew(thread) {
  const offCall = (tx, round) =>
    table(tx)
      .getMany(Array.from({ length: thread.count }, (_, doctor) => [round, doctor]))
      .filter(Boolean).length;
  const goOffCall = (tx, round) => {
    if (offCall(tx, round) > 0) return;
    pause(0.2);
    table(tx).put([round, thread.index], true);
  };
  return inStep(thread, goOffCall, (tx, round) => offCall(tx, round) !== 1);
}

/** A range holds one row fewer than there are threads, and each tries to add a key of its own. */
function rangeCap(thread) {
  const cap = thread.count - 1;
  const rows = (tx, round) => table(tx).scan({ from: [round], to: [round + 1] }).length;
  const book = (tx, round) => {
    if (rows(tx, round) >= cap) return;
    pause(0.2);
    table(tx).put([round, thread.index], true);
  };
  return inStep(thread, book, (tx, round) => rows(tx, round) !== cap);
}

/** All claim the same missing key. Whoever is told that it won must find its own name there. */
function insertIfAbsent(thread) {
  const claim = (tx, round) => {
    if (table(tx).get(round) !== undefined) return false;
    pause(0.2);
    table(tx).put(round, thread.index);
    return true;
  };
  return inStep(thread, claim, (tx, round, won) => won !== (table(tx).get(round) === thread.index));
}

/** Counts, and leaves garbage behind, so that every kind of counter moves. */
export function countForUpdate({ db, rounds }) {
  for (let round = 0; round < rounds; round++) {
    db.transact((tx) => {
      const count = table(tx).getForUpdate('count') ?? 0;
      table(tx).put('count', count + 1);
      table(tx).put(count + 1, 'next');
      if (table(tx).delete(count) !== count > 0) throw new Error(`marker ${count} is wrong`);
    });
  }
}
