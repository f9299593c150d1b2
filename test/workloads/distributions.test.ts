import { expect, test } from 'vitest';
import { Random } from '../../dist/workloads/random.js';
import { lastName, nuRand } from '../../dist/workloads/tpcc/random.js';
import { Requests } from '../../dist/workloads/tpcc/requests.js';
import { sizesAt } from '../../dist/workloads/tpcc/schema.js';
import { InsertSequence, recordChooser } from '../../dist/workloads/ycsb/distributions.js';
import { range, SEED } from '../support/database.js';

const DRAWS = 200_000;

function sharesOf(size, draw) {
  const shares = Array(size).fill(0);
  for (let i = 0; i < DRAWS; i++) shares[draw()] += 1 / DRAWS;
  return shares;
}

/** Within five standard deviations, everywhere. */
function expectShares(shares, weights) {
  const total = weights.reduce((a, b) => a + b);
  expect(shares).toEqual(
    weights.map((w) =>
      expect.toSatisfy((s) => Math.abs(s - w / total) <= 5 * Math.sqrt(w / total / DRAWS)),
    ),
  );
}

const chooser = (distribution) =>
  recordChooser(
    { distribution, rows: 20, theta: 0.99, hotRows: 0.2, hotRatio: 0.8 },
    new Random(SEED),
    () => 25,
  );
const zipf = (rank) => (rank + 1) ** -0.99;

test.each([
  ['uniform', range(20).map(() => 1)],
  ['hotspot', range(20).map((record) => (record < 4 ? 0.8 / 4 : 0.2 / 16))],
  ['latest', range(25).map((record) => (record < 5 ? 0 : zipf(24 - record)))],
  [
    'zipfian',
    range(20).map((record) => zipf(range(20).find((rank) => (rank * 1_000_003) % 20 === record))),
  ],
])('%s follows its definition', (distribution, weights) => {
  expectShares(sharesOf(weights.length, chooser(distribution)), weights);
});

test('the latest record is the last of an unbroken run of committed inserts', () => {
  const shared = new Int32Array(8);
  const [slow, quick] = [0, 1].map((index) => new InsertSequence(shared, index, 2));
  expect([quick.begin(), quick.finish(), slow.begin(), quick.begin(), quick.finish()]).toEqual([
    0,
    undefined,
    1,
    2,
    undefined,
  ]);
  expect(quick.committed()).toBe(1);
  slow.finish();
  expect(quick.committed()).toBe(3);
});

test('NURand follows its definition, and last names theirs', () => {
  const weights = Array(31).fill(0);
  for (const a of range(16)) for (const b of range(30)) weights[(((a | (b + 1)) + 7) % 30) + 1]++;
  const random = new Random(SEED);
  expectShares(
    sharesOf(31, () => nuRand(random, 15, 7, 1, 30)),
    weights,
  );
  expect([371, 40].map(lastName)).toEqual(['PRICALLYOUGHT', 'BARPRESBAR']);
});

test("tpcc's requests have the specified shares", () => {
  const requests = new Requests(new Random(SEED), sizesAt(1), 4, { index: 1, count: 2 });
  const share = (draw, isSo) =>
    range(DRAWS / 4).filter(() => isSo(requests[draw]())).length / (DRAWS / 4);
  expect(share('newOrder', ({ lines }) => lines.at(-1).item > 100_000)).toBeCloseTo(0.01, 2.5);
  expect(share('newOrder', ({ lines, warehouse }) => lines[0].supplier !== warehouse)).toBeCloseTo(
    0.01,
    2.5,
  );
  expect(share('newOrder', ({ lines }) => lines.length === 15)).toBeCloseTo(1 / 11, 2);
  expect(share('payment', ({ payer, warehouse }) => payer.warehouse !== warehouse)).toBeCloseTo(
    0.15,
    2,
  );
  expect(share('customer', ({ customer }) => typeof customer === 'string')).toBeCloseTo(0.6, 2);
  expect(share('place', ({ warehouse }) => warehouse === 2 || warehouse === 4)).toBe(1);
});
