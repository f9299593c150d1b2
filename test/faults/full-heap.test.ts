import { describe, expect, test } from 'vitest';
import { errorOf, everyProtocol, range, setUp } from '../support/database.js';

function fill(run, value) {
  let rows = 0;
  const error = errorOf(() => {
    for (; ; rows += 2) run((t) => [t.put(rows, value), t.put(rows + 1, value)]);
  });
  expect(error).toMatchObject({ code: 'HEAP_FULL', message: expect.stringContaining('heapBytes') });
  return rows;
}

describe.each(everyProtocol)('under %s', (protocol) => {
  test.each([
    ['numbers', 7],
    ['strings', 'x'.repeat(500)],
  ])('a heap full of %s can be read, emptied and used for something else', async (_, value) => {
    const { run } = await setUp({ protocol, heapBytes: 2 ** 21 });
    const rows = fill(run, value);
    expect(rows).toBeGreaterThan(2000);
    expect(run((t) => t.getMany([0, rows - 1, rows, rows + 1]))).toEqual([
      value,
      value,
      undefined,
      undefined,
    ]);
    expect(run((t) => t.scan({ from: rows - 1 }))).toEqual([[rows - 1, value]]);
    for (let from = 0; from < rows; from += 50)
      run((t) => range(50).map((i) => t.delete(from + i)));
    run((t) => t.put('large', new Uint8Array(400_000)));
    expect(run((t) => t.scan()).map(([key]) => key)).toEqual(['large']);
  });
});

test('a table that was never used can be read when another has filled the heap', async () => {
  const { run } = await setUp({ heapBytes: 2 ** 20, tables: { t: {}, unused: {} } });
  fill(run, 7);
  for (const key of range(200)) {
    expect(run((_, tx) => tx.table('unused').get(key))).toBeUndefined();
    expect(run((_, tx) => tx.table('unused').scan({ from: key, to: key + 9 }))).toEqual([]);
  }
});

test('a procedure that swallows the failure still commits nothing', async () => {
  const { run } = await setUp({ heapBytes: 2 ** 20 });
  const swallow = (t) => [t.put(1, 1), errorOf(() => t.put(2, new Uint8Array(2 ** 21)))];
  expect(errorOf(() => run(swallow)).code).toBe('HEAP_FULL');
  expect(run((t) => t.scan())).toEqual([]);
});

test('garbage alone never makes the heap full', async () => {
  const { run } = await setUp({ heapBytes: 2 ** 21 });
  for (const i of range(200)) run((t) => t.put(1, new Uint8Array(400_000).fill(i)));
  expect(run((t) => t.get(1))[0]).toBe(199);
});
