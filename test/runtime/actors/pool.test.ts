import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { LockpointError, open } from '../../../dist/index.js';
import { configure } from '../../../dist/runtime/api/options.js';
import { openDatabase } from '../../../dist/runtime/database.js';
import { scratchFolder } from '../../support/cli.js';
import { openForTest, range } from '../../support/database.js';
import { meet } from '../../support/timing.js';

const procedures = new URL('./procedures.js', import.meta.url);
const openPool = (options) => openForTest({ procedures, workers: 2, ...options });

test('every call runs exactly once, and gets its own result', async () => {
  const db = await openPool({ workers: 4, procedures: fileURLToPath(procedures) });
  const results = await Promise.all(range(20_000).map(() => db.call('increment', 'n')));
  expect(results.sort((a, b) => a - b)).toEqual(range(20_000).map((i) => i + 1));
  expect(db.stats().commits).toBe(20_000);
});

test('calls made together run in parallel', async () => {
  const db = await openPool({ workers: 3 });
  const words = new Int32Array(new SharedArrayBuffer(4));
  const threads = await Promise.all(range(3).map(() => db.call('meetOthers', words, 3)));
  expect(new Set(threads).size).toBe(3);
});

test('a slow call holds up neither the calls before it in its batch nor those after', async () => {
  const db = await openPool();
  const words = new Int32Array(new SharedArrayBuffer(4));
  const quick = (count) => range(count).map(() => db.call('increment', 'n'));
  const [before, slow, after] = [quick(2), db.call('waitFor', words), quick(7)];
  const counts = await Promise.all([...before, ...after]);
  meet(words, 0, 2);
  await slow;
  expect(counts.sort((a, b) => a - b)).toEqual(range(9).map((i) => i + 1));
  expect(db.stats().commits).toBe(10);
});

test('calls that are taken back from a batch still run exactly once', async () => {
  const db = await openPool({ workers: 3 });
  const calls = range(3000).map((i) => db.call(i % 40 === 0 ? 'incrementSlowly' : 'increment', i));
  expect(await Promise.all(calls)).toEqual(Array(3000).fill(1));
  expect(db.stats().commits).toBe(3000);
});

test.each(['leaveRejection', 'leaveTimer'])(
  'the error after %s is heard of, and its worker counted',
  async (name) => {
    const db = await openPool({ workers: 1 });
    const warned = once(process, 'warning');
    expect(await db.call(name)).toBe(1);
    const [warning] = await warned;
    expect(warning).toMatchObject({
      code: 'WORKER_DIED',
      message: expect.stringContaining('no order 1'),
    });
    expect(warning.detail).toContain('procedures.js');
    expect(await db.call('increment', 'n')).toBe(2);
    expect(db.stats().replacedWorkers).toBe(1);
  },
);

test.each([
  'module.exports = { double(tx, n) { return 2 * n; }, one: () => 1 };',
  'exports.one = () => 1; Object.assign(exports, { double: (tx, n) => 2 * n });',
])('a CommonJS module has its procedures: %s', async (code) => {
  const file = join(scratchFolder(), 'procedures.cjs');
  writeFileSync(file, code);
  const db = await openPool({ procedures: file, workers: 1 });
  expect([await db.call('double', 4), await db.call('one')]).toEqual([8, 1]);
});

test.each(['throw new RangeError("broken")', 'export default 5'])(
  'a protocol whose module is `%s` is reported as such',
  async (code) => {
    const choice = { module: `data:text/javascript,${code}`, settings: {} };
    await expect(openDatabase(configure({}), choice)).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('cannot load the protocol'),
    });
  },
);

test('arguments are taken as they are at the call', async () => {
  const db = await openPool();
  const list = [1];
  const call = db.call('echo', list, undefined, 2n);
  list.push(2);
  expect(await call).toEqual([[1], undefined, 2n]);
});

test('a call that fails does so alone, with its error whole, and leaves no trace', async () => {
  const db = await openPool({ workers: 1 });
  const outcomes = await Promise.allSettled([
    db.call('increment', 'n'),
    ...['custom', 'type', 'table', 'result', 'a string'].map((how) => db.call('fail', how)),
    db.call('later'),
    db.call('echo', () => {}),
    db.call('notAProcedure'),
    db.call('increment', 'n'),
  ]);
  const [first, custom, type, table, result, thrown, later, argument, name, last] = outcomes.map(
    (outcome) => outcome.reason ?? outcome.value,
  );
  expect([first, last, thrown]).toEqual([1, 2, 'a string']);
  expect(custom).toMatchObject({
    name: 'Overdrawn',
    message: 'insufficient funds',
    code: 'E_FUNDS',
    short: 25,
  });
  expect(custom.stack).toContain('procedures.js');
  expect(type).toBeInstanceOf(TypeError);
  expect(table).toBeInstanceOf(LockpointError);
  expect(table.code).toBe('INVALID_ARGUMENT');
  expect(result.message).toContain('result cannot be sent');
  expect(later.message).toContain('must be synchronous');
  expect(argument.message).toContain("arguments of 'echo' cannot be sent");
  expect(name.message).toMatch(/unknown procedure 'notAProcedure'; choose from echo, fail/);
  expect(await db.call('get', 'failed')).toBeUndefined();
});

test('a result that is too deep to unpack fails its own call', async () => {
  const db = await openPool();
  await expect(db.call('nested', 5000)).rejects.toThrow(/result cannot be (read|sent)/);
  expect(await db.call('nested', 1)).toEqual({ value: {} });
});

test('a full queue refuses calls, and producers can wait for room', async () => {
  const db = await openPool({ maxPendingCalls: 8 });
  const calls = range(8).map(() => db.call('increment', 'n'));
  expect(db.full).toBe(true);
  await expect(db.call('increment', 'n')).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
  const produce = async () => {
    for (let i = 0; i < 100; i++) {
      while (db.full) await db.drain();
      calls.push(db.call('increment', 'n'));
    }
  };
  await Promise.all(range(20).map(produce));
  expect(Math.max(...(await Promise.all(calls)))).toBe(2008);
});

test('close finishes accepted calls, and refuses later ones', async () => {
  const db = await openPool();
  const calls = range(2000).map(() => db.call('increment', 'n'));
  const closing = db.close();
  await expect(db.call('get', 'n')).rejects.toMatchObject({ code: 'CLOSED' });
  await closing;
  expect(db.stats().commits).toBe(2000);
  expect(Math.max(...(await Promise.all(calls)))).toBe(2000);
});

test.each([
  [
    'is missing',
    new URL('./missing.js', import.meta.url),
    /cannot load the procedures in .*missing\.js/,
  ],
  ['has a syntax error', 'data:text/javascript,export function (', /cannot load the procedures/],
  ['throws', 'data:text/javascript,throw new Error("no config")', /no config/],
  ['ends its thread', 'data:text/javascript,process.exit(1)', /worker died/],
])('open fails if the module %s', async (_, module, message) => {
  await expect(open({ procedures: module, workers: 2 })).rejects.toThrow(message);
});

test('a database without procedures says so', async () => {
  await expect((await openForTest()).call('get', 1)).rejects.toThrow('no procedures module');
});
