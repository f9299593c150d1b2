import { describe, expect, test } from 'vitest';
import { attach, procedure } from '../../dist/index.js';
import { errorOf, everyProtocol, range, setUp } from '../support/database.js';

/** Runs `body(a, b, t)` where, the first time, a transfer commits between the reads of a and b. */
async function withTornRead(protocol, body) {
  const { db, run, other } = await setUp({ protocol });
  run((t) => ['a', 'b'].map((key) => t.put(key, 50)));
  let attempts = 0;
  const result = run((t) => {
    const a = t.get('a');
    if (attempts++ === 0) other((u) => [u.put('a', 0), u.put('b', 100)]);
    return body(a, t.get('b'), t);
  });
  expect(db.stats().abortsByReason).toEqual({ validation: 1 });
  return { result, run };
}

describe.each(['silo', 'occ', 'tictoc'])(
  'a doomed %s transaction sees a state that never existed',
  (protocol) => {
    test('its result is not returned', async () => {
      expect((await withTornRead(protocol, (a, b) => a + b)).result).toBe(100);
    });

    test('its error is not thrown', async () => {
      const { result } = await withTornRead(protocol, (a, b) => {
        if (a + b !== 100) throw new Error('the books do not balance');
        return 'balanced';
      });
      expect(result).toBe('balanced');
    });

    test('its endless loop is ended', async () => {
      const { result } = await withTornRead(protocol, (a, b, t) => {
        while (a + b !== 100) t.get('c');
        return 'out';
      });
      expect(result).toBe('out');
    });

    test('catching the abort and carrying on commits nothing', async () => {
      const { run } = await withTornRead(protocol, (a, b, t) => {
        t.put(a + b, 'before');
        try {
          while (a + b !== 100) t.get('c');
        } catch {
          errorOf(() => t.put('after', 1));
        }
      });
      expect(run((t) => t.getMany([100, 150, 'after']))).toEqual(['before', undefined, undefined]);
    });
  },
);

test('a tx or a table that is kept is dead, also inside a later transaction', async () => {
  const { run } = await setUp();
  const [table, tx] = run((t, tx) => [t, tx]);
  const uses = [
    () => tx.table('t'),
    ...['get', 'getForUpdate', 'put', 'delete', 'release'].map((name) => () => table[name](1, 1)),
    () => table.getMany([]),
    () => table.scan(),
  ];
  for (const use of uses) {
    expect(use).toThrow('this transaction has ended');
    expect(() => run(use)).toThrow('this transaction has ended');
  }
  expect(run((t) => t.scan())).toEqual([]);
});

test('a list of keys that is wrong, or throws, is no more than a wasted hint', async () => {
  const connection = await attach((await setUp()).db.handle);
  const lists = [
    (declare) => range(100).map((key) => declare.read('t', key)),
    (declare) => [declare.write('t', 1), declare.read('no such table', 1)],
    (declare) => [declare.write('t', 1), declare.read('t', 0.5)],
  ];
  const append = (tx) => [tx.table('t').getMany(['n'])[0], tx.table('t').put('n', 'written')][0];
  const results = lists.map((keys) => connection.transact(procedure({ keys }, append)));
  expect(results).toEqual([undefined, 'written', 'written']);
});

test('a procedure that is async, or a generator, commits nothing', async () => {
  const { run } = await setUp();
  const later = async (t) => {
    t.put(1, 1);
    await null;
    t.put(2, 2);
  };
  function* lazily(t) {
    yield t.put(3, 3);
  }
  expect(() => run(later)).toThrow('must be synchronous');
  expect(() => run(lazily)).toThrow('must be synchronous');
  await new Promise(setImmediate);
  expect(run((t) => t.scan())).toEqual([]);
});

describe.each(everyProtocol)('under %s', (protocol) => {
  test.each([
    ['reading', (t) => t.get(2)],
    ['scanning nothing', (t) => t.scan({ from: 2, limit: 1 })],
    ['asking for no keys', (t) => t.getMany([])],
  ])('a procedure that never stops %s times out', async (_, look) => {
    const { run } = await setUp({ protocol, timeoutMs: 20 });
    const spin = (t) => {
      for (t.put(1, 1); ; ) look(t);
    };
    expect(errorOf(() => run(spin)).code).toBe('TIMEOUT');
    expect(run((t) => t.get(1))).toBeUndefined();
  });

  test('runaway recursion leaves no latch held', async () => {
    const { run } = await setUp({ protocol });
    const descend = (t, key) => [t.put(key, key), descend(t, key + 1)];
    for (const depth of range(5)) {
      const padded = (t, left) => (left > 0 ? [padded(t, left - 1)] : descend(t, depth * 1e6));
      const error = errorOf(() => run((t) => padded(t, depth)));
      expect(error).toBeInstanceOf(RangeError);
      expect(error.stack.split('\n')[1]).toContain('audit');
    }
    expect(run((t) => t.scan())).toEqual([]);
  });
});
