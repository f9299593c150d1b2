import assert from 'node:assert/strict';
import { Random } from '../../../dist/workloads/random.js';

const KEYS_EACH = 300;

/**
 * Each thread writes only its own keys, which lie among the others', so it knows what any scan must
 * show of them, under any protocol. A value names its key, so reused memory would show.
 */
export function churn({ db, index, count, rounds }) {
  const random = new Random(1, index);
  const own = new Set();
  for (let round = 0; round < rounds; round++) {
    const key = random.below(KEYS_EACH) * count + index;
    db.transact((tx) => {
      if (own.has(key)) assert.ok(tx.table('t').delete(key));
      else tx.table('t').put(key, { key, filler: String(key).repeat(round % 20) });
    });
    if (!own.delete(key)) own.add(key);

    const from = random.below(KEYS_EACH * count);
    const options = { from, to: from + 40, reverse: round % 2 === 0, limit: 10 };
    const rows = db.transact((tx) => tx.table('t').scan(options));
    for (const [key, value] of rows) {
      assert.equal(value.key, key);
      assert.equal(value.filler.replaceAll(key, ''), '');
    }
    const keys = rows.map(([key]) => key);
    const inOrder = (a, b) => (options.reverse ? b - a : a - b);
    assert.deepEqual(keys, [...new Set(keys)].sort(inOrder));
    const reached = (key) => keys.length < options.limit || inOrder(key, keys.at(-1)) <= 0;
    assert.deepEqual(
      keys.filter((key) => key % count === index),
      [...own].filter((key) => key >= from && key < options.to && reached(key)).sort(inOrder),
    );
  }
  return [...own];
}

/** Fills the table and empties it, again and again, and looks for each key from above before it goes. */
export function tides({ db, index, count, tides, keysEach }) {
  const random = new Random(2, index);
  const keys = Array.from({ length: keysEach }, (_, i) => i * count + index);
  for (let tide = 0; ; tide++) {
    for (const key of random.shuffled(keys)) db.transact((tx) => tx.table('t').put(key, key));
    if (tide === tides) return keys;
    for (const key of keys.toReversed()) {
      const lastUpTo = { to: key + 1, reverse: true, limit: 1 };
      const rows = db.transact((tx) => [tx.table('t').scan(lastUpTo), tx.table('t').delete(key)]);
      assert.deepEqual(rows, [[[key, key]], true]);
    }
  }
}
