import { describe, expect, test } from 'vitest';
import { FolderDisk } from '../../../dist/runtime/log/disk.js';
import { lockpoint, lockpointJson, scratchFolder } from '../../support/cli.js';
import { errorOf } from '../../support/database.js';
import { openByHand } from '../../support/hand-driven.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';

const contentsOf = async (disk) =>
  Object.fromEntries((await openByHand(disk)).run((t) => t.scan()));
const add = (t, key, amount) => t.put(key, t.getForUpdate(key) + amount);

/** Runs the textbook's two transactions, and writes out the log, for the last time, at `ending`. */
async function textbook(logging, ending, action = 'flush') {
  const folder = scratchFolder();
  const db = await openByHand(new FolderDisk(folder), { protocol: '2pl-strict', logging });
  db.run((t) => [t.put('A', 1000), t.put('B', 2000), t.put('C', 700)]);
  db.checkpoint();
  const reach = (point) => point === ending && db[action]();
  db.run((t) => [add(t, 'A', -50), add(t, 'B', 50), reach("T0's writes")]);
  db.run((t) => [add(t, 'C', -100), reach("T1's write")]);
  reach("T1's commit");
  return folder;
}

describe.each([
  ["T0's writes", { undo: [], redo: [] }, { undo: [0], redo: [] }, [1000, 2000, 700]],
  ["T1's write", { undo: [], redo: [0] }, { undo: [1], redo: [0] }, [950, 2050, 700]],
  ["T1's commit", { undo: [], redo: [0, 1] }, { undo: [], redo: [0, 1] }, [950, 2050, 600]],
])('the log ends after %s', (ending, deferred, immediate, [A, B, C]) => {
  test.each(Object.entries({ deferred, immediate }))('under %s logging', async (logging, plan) => {
    const folder = await textbook(logging, ending);
    expect(lockpointJson(['inspect', folder]).recovery).toEqual(plan);
    expect(await contentsOf(new FolderDisk(folder))).toEqual({ A, B, C });
    expect(await contentsOf(new FolderDisk(folder))).toEqual({ A, B, C });
  });
});

test('a checkpoint may hold uncommitted values, and names their transaction', async () => {
  const folder = await textbook('immediate', "T0's writes", 'checkpoint');
  const { stdout } = lockpoint(['inspect', folder]);
  expect(stdout).toMatch(/3 rows; active: T0\n {2}t\['A'\] = 950\n/);
  expect(stdout).toContain("T0 write t['A']: 1000 → 950");
  expect(stdout).toContain('would undo: T0\n');
  expect(await contentsOf(new FolderDisk(folder))).toEqual({ A: 1000, B: 2000, C: 700 });
});

test('rollbacks in the log need no room in the heap', async () => {
  const disk = new SimulatedDisk();
  const db = await openByHand(disk, { protocol: '2pl-strict', logging: 'immediate' });
  for (let key = 0; key < 60; key++) {
    db.run((t) => t.put(key, new Uint8Array(20_000)));
    errorOf(() => db.run((t) => [t.delete(key), null.fail]));
    db.run((t) => t.delete(key));
    if (key % 20 === 19) db.flush();
  }
  expect(await contentsOf(disk)).toEqual({});
});

describe.each(['deferred', 'immediate'])('with %s logging', (logging) => {
  test.each(['to-basic', 'to-thomas', 'mvto', '2pl-basic', 'none'])(
    'under %s, a commit that comes late does not bring back what a later write replaced',
    async (protocol) => {
      const disk = new SimulatedDisk();
      const db = await openByHand(disk, { protocol, logging });
      db.run((t) => {
        for (const key of ['x', 'y', 'x']) t.put(key, 'older');
        t.release('x');
        db.other((u) => u.put('x', 'younger'));
        db.checkpoint();
      });
      db.flush();
      expect(db.run((t) => t.get('x'))).toBe('younger');
      expect(await contentsOf(disk)).toEqual({ x: 'younger', y: 'older' });
    },
  );

  test('an old loser, undone at every recovery, never undoes a later commit', async () => {
    const disk = new SimulatedDisk();
    const options = { protocol: 'to-basic', logging };
    const db = await openByHand(disk, options);
    db.run((t) => t.put('x', 'first'));
    errorOf(() => db.run((t) => [t.put('x', 'lost'), db.checkpoint(), null.fail]));
    const next = await openByHand(disk, options);
    expect(next.run((t) => [t.get('x'), t.put('x', 'last')])[0]).toBe('first');
    next.flush();
    expect(await contentsOf(disk)).toEqual({ x: 'last' });
  });

  test('a commit that overlaps the start of the redo has all its writes', async () => {
    const disk = new SimulatedDisk();
    const db = await openByHand(disk, { protocol: 'to-thomas', logging });
    // The outer one begins first and rolls back; the inner one is active at the checkpoint.
    errorOf(() =>
      db.run((t) => {
        t.put('x', 'lost');
        db.other((u) => [u.put('x', 'kept'), db.checkpoint(), u.put('y', 'kept')]);
        null.fail;
      }),
    );
    db.flush();
    expect(await contentsOf(disk)).toEqual({ x: 'kept', y: 'kept' });
  });
});
