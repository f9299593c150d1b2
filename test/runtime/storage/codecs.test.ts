import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { errorOf, range, SEED, setUp } from '../../support/database.js';
import { anyKey, anyString, compareKeys } from '../../support/keys.js';

describe('keys', () => {
  test('come back as they went in, in the documented order', async () => {
    const { run } = await setUp();
    const distinct = fc.uniqueArray(anyKey, { comparator: (a, b) => compareKeys(a, b) === 0 });
    const property = fc.property(distinct, (keys) => {
      run((t) => {
        for (const key of keys) t.put(key, 0);
        expect(t.scan().map(([key]) => key)).toEqual(keys.toSorted(compareKeys));
        for (const key of keys) t.delete(key);
      });
    });
    fc.assert(property, { seed: SEED, numRuns: 500 });
  });

  test("1, '1' and [1] differ, and -0 is 0", async () => {
    const { run } = await setUp();
    run((t) => [1, '1', [1], -0].map((key, i) => t.put(key, i)));
    expect(run((t) => t.getMany([1, '1', [1], 0, ['1']]))).toEqual([0, 1, 2, 3, undefined]);
  });

  test.each([
    [1.5],
    [NaN],
    [2 ** 53],
    [1n],
    [null],
    [undefined],
    [true],
    [{}],
    [[[1]]],
    [[1, null]],
  ])('%o is refused', async (key) => {
    const { run } = await setUp();
    for (const use of [(t) => t.get(key), (t) => t.put(key, 1), (t) => t.getMany([1, key])]) {
      expect(errorOf(() => run(use))).toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining('a key is a safe integer'),
      });
    }
  });

  test('are read anew each time, also from an array that has changed', async () => {
    const { run } = await setUp({ tables: { t: {}, u: {} } });
    const key = ['a'];
    run((t, tx) => {
      t.put(key, 1);
      key[0] = 'b';
      t.put(key, 2);
      t.put(7, 3);
      tx.table('u').put(7, 4);
    });
    expect(run((t) => t.getMany([['a'], ['b'], 7]))).toEqual([1, 2, 3]);
  });

  test('may be long, up to the limit', async () => {
    const { run } = await setUp();
    const longest = 'k'.repeat(4094);
    run((t) => t.put(longest, 1));
    expect(run((t) => t.scan())).toEqual([[longest, 1]]);
    expect(errorOf(() => run((t) => t.get(`${longest}k`))).code).toBe('LIMIT_EXCEEDED');
  });
});

describe('values', () => {
  const { value: anyValue } = fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: 'small' },
      fc.constantFrom(null, true, false, -0, 2 ** 31, -1),
      fc.integer(),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      anyString,
      fc.bigInt(),
      fc.date({ noInvalidDate: true }),
      fc.uint8Array(),
      fc.array(tie('value')),
      fc.dictionary(anyString, tie('value'), { noNullPrototype: true }),
    ),
  }));

  test('come back exactly', async () => {
    const { run } = await setUp();
    const property = fc.property(anyValue, (value) => {
      run((t) => t.put(1, value));
      expect(run((t) => t.get(1))).toStrictEqual(value);
    });
    fc.assert(property, { seed: SEED, numRuns: 1000 });
  });

  test('keep their names, however alike those are', async () => {
    const { run } = await setUp();
    const alike = ['', 'a', 'aa', 'aaa', 'aaaa', 'aaaaa', 'ab', 'abb', 'é', 'Ã©', '\ufffd', '0'];
    const middles = ['1', '2', 'é', 'Ã©'].map((middle) => `head${middle}tail`);
    for (const name of [...alike, ...middles, ...alike.toReversed(), ...middles]) {
      run((t) => t.put(1, { [name]: name }));
      expect(Object.entries(run((t) => t.get(1)))).toEqual([[name, name]]);
    }
  });

  test('may grow and shrink across every size at which they are kept differently', async () => {
    const { run } = await setUp({ protocol: 'mvto' });
    for (const length of [...range(600), ...range(600).reverse()]) {
      const [first, second] = ['x'.repeat(length), 'y'.repeat(length + 1)];
      run((t) => [t.put(1, second), t.put(1, first), t.put(2, length), t.put(2, second)]);
      expect(run((t) => t.getMany([1, 2]))).toEqual([first, second]);
    }
  });

  test.each([{}, { columns: { a: 'int32', b: 'int32' } }])(
    'are refused if a getter stores another meanwhile, in a table %j',
    async (t) => {
      const { run } = await setUp({ tables: { t } });
      const put = (t) =>
        t.put(1, {
          a: 1,
          get b() {
            return t.put(2, { a: 3, b: 4 }) ?? 2;
          },
        });
      expect(errorOf(() => run(put)).message).toContain('getter');
    },
  );

  test('are copies, both ways', async () => {
    const { run } = await setUp();
    const value = { bytes: Uint8Array.of(1, 2) };
    run((t) => {
      t.put(1, value);
      value.bytes[0] = 9;
      t.get(1).bytes[1] = 9;
    });
    expect(run((t) => t.get(1))).toEqual({ bytes: Uint8Array.of(1, 2) });
  });

  test('keep __proto__ as plain data, and may come from another realm', async () => {
    const { run } = await setUp();
    const json = '{"__proto__":{"admin":true},"constructor":[1]}';
    run((t) => t.put(1, runInNewContext(`JSON.parse('${json}')`)));
    const value = run((t) => t.get(1));
    expect(JSON.stringify(value)).toBe(json);
    expect(value.admin).toBeUndefined();
  });

  const circular = { list: [] };
  circular.list.push(circular);
  test.each([
    [undefined, 'cannot store undefined'],
    [NaN, 'cannot store NaN'],
    [{ a: [1, () => {}] }, '(at a.1)'],
    [{ a: { b: 1 }, c: undefined }, 'undefined (at c)'],
    [new Map(), 'cannot store Map'],
    [new Float32Array(1), 'cannot store Float32Array'],
    [new (class Point {})(), 'cannot store Point'],
    [new Date(NaN), 'Invalid Date'],
    [circular, 'a circular reference (at list.0)'],
  ])('%o is refused, and the old value stays', async (value, message) => {
    const { run } = await setUp();
    run((t) => t.put(1, 'old'));
    const error = run((t) => errorOf(() => t.put(1, value)));
    expect(error).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining(message),
    });
    expect(run((t) => t.get(1))).toBe('old');
  });

  test('may be large and deep, up to the limits', async () => {
    const { run } = await setUp({ heapBytes: 2 ** 27 });
    const large = Buffer.alloc(2 ** 25 - 8, 'lockpoint');
    run((t) => t.put(1, large));
    expect(large.equals(run((t) => t.get(1)))).toBe(true);
    expect(errorOf(() => run((t) => t.put(1, new Uint8Array(2 ** 25)))).code).toBe(
      'LIMIT_EXCEEDED',
    );

    const nested = (depth) => JSON.parse(`${'['.repeat(depth)}${']'.repeat(depth)}`);
    run((t) => t.put(2, nested(128)));
    expect(run((t) => t.get(2))).toEqual(nested(128));
    expect(errorOf(() => run((t) => t.put(2, nested(129)))).code).toBe('LIMIT_EXCEEDED');
  });
});
