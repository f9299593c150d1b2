import { isDeepStrictEqual } from 'node:util';
import { describe, expect, test } from 'vitest';
import { Random } from '../../../dist/workloads/random.js';
import { errorOf, range, SEED } from '../../support/database.js';
import { openByHand } from '../../support/hand-driven.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';

/** The nth commit, on a table or on a Map: an update, an insert and a delete. */
function step(table, n) {
  const put = (table.put ?? table.set).bind(table);
  put(0, n);
  put(n, `row ${n}`.repeat(n % 5));
  if (n > 3) table.delete(n - 3);
}

function stateAfter(commits) {
  const state = new Map();
  for (let n = 1; n <= commits; n++) step(state, n);
  return [...state];
}

/** Commits, rollbacks and checkpoints, some in the middle of others. It tells `note` of each sync. */
async function live(disk, options, note) {
  const db = await openByHand(disk, options);
  let commits = db.run((t) => t.get(0) ?? 0);
  note(commits);
  const commit = (inside = () => {}) => {
    const n = commits + 1;
    db.run((t) => [step(t, n), inside()]);
    commits = n;
  };
  const acknowledge = () => [db.flush(), note(commits)];
  const rollBack = (inside) =>
    errorOf(() => db.run((t) => [step(t, commits + 1), t.put(999, 'never'), inside(), null.fail]));
  for (const group of [1, 3, 2]) {
    for (const _ of range(group)) commit();
    acknowledge();
  }
  rollBack(db.checkpoint);
  commit();
  acknowledge();
  commit(db.checkpoint);
  rollBack(db.flush);
  acknowledge();
  db.checkpoint(commit);
  commit();
  return { db, acknowledge };
}

/** What goes wrong if the power is cut before each step of two lives, the first ended by a kill. */
async function faultsOf(options, ignoredSync) {
  const random = new Random(SEED);
  const cuts = [];
  let acknowledged = 0;
  const note = (commits) => {
    acknowledged = commits;
  };
  const watched = (disk) => {
    const beforeStep = () =>
      cuts.push(...range(3).map(() => [disk.afterPowerCut(random), acknowledged]));
    return Object.assign(disk, { ignoredSync, beforeStep });
  };
  const first = watched(new SimulatedDisk());
  const { db } = await live(first, options, note);
  // The kill comes between a write and its sync, and the write has stopped short.
  first.ignoredSync = 'files';
  first.beforeStep = () => {};
  db.flush();
  const second = watched(first.afterKill());
  const segment = second.names.get(second.list().findLast((name) => name.startsWith('log-')));
  segment.bytes = Buffer.concat([segment.bytes, Buffer.from('LPFR torn')]);
  const again = await live(second, options, note);
  again.acknowledge();
  again.db.close();
  second.beforeStep();

  const faults = [];
  for (const [disk, promised] of cuts) {
    const rows = await openByHand(disk).then(({ run }) => run((t) => t.scan()), String);
    const commits = typeof rows === 'string' ? 0 : (rows[0]?.[1] ?? 0);
    if (commits < promised || !isDeepStrictEqual(rows, stateAfter(commits)))
      faults.push({ promised, rows });
  }
  expect(cuts.length).toBeGreaterThan(300);
  return faults;
}

describe.each([
  { protocol: 'silo', logging: 'deferred' },
  { protocol: '2pl-strict', logging: 'immediate' },
  { protocol: 'mvto', logging: 'immediate' },
])('under $protocol with $logging logging', (options) => {
  test('a power cut at any step loses nothing acknowledged, and shows no part of anything', async () => {
    expect(await faultsOf(options)).toEqual([]);
  });
});

test('a kill at any step, then more commits, then a power cut', async () => {
  const disk = new SimulatedDisk();
  const kills = [];
  disk.beforeStep = () => kills.push(disk.afterKill());
  await live(disk, {}, () => {});
  const random = new Random(SEED);
  for (const killed of kills) {
    const db = await openByHand(killed);
    const commits = db.run((t) => t.get(0) ?? 0) + 1;
    db.run((t) => step(t, commits));
    db.flush();
    for (const _ of range(4)) {
      const { run } = await openByHand(killed.afterPowerCut(random));
      expect(run((t) => t.scan())).toEqual(stateAfter(commits));
    }
  }
});

test('a failed sync at any step, then opening it again, more commits, and a power cut', async () => {
  const random = new Random(SEED);
  let syncs = 0;
  for (; ; syncs++) {
    const disk = Object.assign(new SimulatedDisk(), { syncsLeft: syncs });
    disk.beforeStep = () => expect(disk.syncsLeft, 'a failure is final').not.toBe(-1);
    await live(disk, {}, () => {}).catch(() => {});
    if (disk.syncsLeft >= 0) break;
    disk.beforeStep = () => {};
    const db = await openByHand(disk);
    const commits = db.run((t) => t.get(0) ?? 0) + 1;
    db.run((t) => step(t, commits));
    db.flush();
    const { run } = await openByHand(disk.afterPowerCut(random));
    expect(run((t) => t.scan())).toEqual(stateAfter(commits));
  }
  expect(syncs).toBeGreaterThan(15);
});

test.each(['files', 'folder'])(
  'the same test fails when the sync of %s is taken out',
  async (kind) => {
    expect(await faultsOf({}, kind)).not.toEqual([]);
  },
);

test('a checkpoint leaves the epoch only from inside, and so undoes no seizure of its slot', async () => {
  const { run, checkpoint, session } = await openByHand(new SimulatedDisk());
  const { epochs, slot } = session;
  run((t) => t.put(1, 1));
  const [leave, wasInside] = [epochs.leave.bind(epochs), []];
  epochs.leave = () => [wasInside.push(epochs.isInside(slot)), leave()];
  checkpoint();
  expect(new Set(wasInside)).toEqual(new Set([true]));
});
