import { expect, test } from 'vitest';
import { errorOf, range, setUp } from '../../support/database.js';

const columns = {
  open: 'boolean',
  id: 'int32',
  visits: 'uint32',
  balance: 'float64',
  cents: 'bigint64',
  name: 'string(8)',
  hash: 'bytes(3)',
};
const sample = {
  open: true,
  id: -7,
  visits: 2 ** 32 - 1,
  balance: 0.1,
  cents: -(2n ** 63n),
  name: 'Zoë😀',
  hash: Uint8Array.of(1, 2, 3),
};
const tables = { t: { columns }, plain: {}, narrow: { columns: { id: 'int32' } } };

test('a row goes in and out as a plain object', async () => {
  const { run } = await setUp({ tables });
  run((t) => t.put(1, sample));
  run((t) => t.put(2, { ...sample, name: '', hash: Uint8Array.of(4, 5, 6) }));
  expect(run((t) => t.getMany([1, 2, 3]))).toStrictEqual([
    sample,
    { ...sample, name: '', hash: Uint8Array.of(4, 5, 6) },
    undefined,
  ]);
  expect(run((t) => t.scan({ limit: 1 }))).toStrictEqual([[1, sample]]);
});

test('a reusable row is read into, changed and put, across transactions', async () => {
  const { run } = await setUp({ tables });
  const row = run((t) => t.newRow());
  expect({ ...row }).toMatchObject({ id: 0, name: '', open: false });
  run((t) => t.put(1, sample));
  run((t) => {
    expect(t.readForUpdate(1, row)).toBe(true);
    row.balance += 1;
    row.hash[0] = 9;
    t.put(1, row);
    row.id = 100;
    expect(t.read(2, row)).toBe(false);
  });
  expect(run((t) => t.get(1))).toEqual({ ...sample, balance: 1.1, hash: Uint8Array.of(9, 2, 3) });
  expect(() => Object.assign(row, { balanse: 1 })).toThrow('balanse');
});

test('readMany fills a row for each key, however many', async () => {
  const { run } = await setUp({ tables });
  const keys = range(100);
  run((t) => keys.filter((id) => id % 3).map((id) => t.put(id, { ...sample, id })));
  const rows = run((t) => keys.map(() => t.newRow()));
  const found = run((t) => t.readMany(keys, rows));
  expect(keys.map((i) => found[i] && rows[i].id)).toEqual(keys.map((id) => id % 3 > 0 && id));
});

test.each([
  [{ id: 2 ** 31 }, "column 'id' is int32"],
  [{ id: undefined }, "column 'id' is int32; got undefined"],
  [{ visits: -1 }, "column 'visits'"],
  [{ balance: '1' }, "column 'balance'"],
  [{ cents: 2n ** 63n }, "column 'cents'"],
  [{ open: 1 }, "column 'open'"],
  [{ name: 'ééééé' }, "column 'name' is string(8)"],
  [{ name: '\ud800' }, "column 'name'"],
  [{ hash: Uint8Array.of(1) }, "column 'hash'"],
  [{ nmae: 'x' }, "unknown column 'nmae'; choose from open, id"],
])('%o does not fit, and is refused', async (change, message) => {
  const { run } = await setUp({ tables });
  expect(() => run((t) => t.put(1, { ...sample, ...change }))).toThrow(message);
  expect(run((t) => t.get(1))).toBeUndefined();
});

test('a row of another shape, and rows of a table without columns, are refused', async () => {
  const { run } = await setUp({ tables });
  const narrow = run((_, tx) => tx.table('narrow').newRow());
  expect(errorOf(() => run((t) => t.read(1, narrow))).message).toContain('newRow()');
  expect(errorOf(() => run((t) => t.readMany([1], []))).message).toContain('newRow()');
  expect(() => run((_, tx) => tx.table('plain').newRow())).toThrow('has no columns');
});

test.each(['silo', 'mvto'])(
  'rows of every size come back whole, and spare their neighbours, under %s',
  async (protocol) => {
    const sizes = range(100).map((i) => 1 + 3 * i);
    const tables = Object.fromEntries(sizes.map((n) => [n, { columns: { data: `bytes(${n})` } }]));
    const { run } = await setUp({ protocol, tables: { ...tables, t: {} } });
    const rowOf = (size, salt) => ({
      data: Uint8Array.from(range(size), (i) => 255 - ((i * salt) % 7)),
    });
    for (const size of sizes) {
      const use = (body) => run((_, tx) => body(tx.table(`${size}`)));
      for (const [key, salt] of [
        [1, 1],
        [2, 2],
        [1, 3],
      ])
        use((t) => t.put(key, rowOf(size, salt)));
      expect(use((t) => t.scan())).toEqual([
        [1, rowOf(size, 3)],
        [2, rowOf(size, 2)],
      ]);
    }
  },
);
