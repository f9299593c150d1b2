import { expect, test } from 'vitest';
import { Random } from '../../dist/workloads/random.js';
import { drawCustomers } from '../../dist/workloads/smallbank.js';
import { lastName, nuRand } from '../../dist/workloads/tpcc/random.js';
import { Requests } from '../../dist/workloads/tpcc/requests.js';
import { sizesAt } from '../../dist/workloads/tpcc/schema.js';
import {
  InsertSequence,
  recordChooser,
  scramble,
} from '../../dist/workloads/ycsb/distributions.js';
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

const chooser = (distribution, settings = {}, existing = 25) =>
  recordChooser(
    {
      distribution,
      rows: 20,
      theta: 0.99,
      hotRows: 0.2,
      hotRatio: 0.8,
      insertShare: 0,
      ...settings,
    },
    new Random(SEED),
    () => existing,
  );
const zipf = (rank) => (rank + 1) ** -0.99;

test.each([
  ['uniform', range(20).map(() => 1)],
  ['hotspot', range(20).map((record) => (record < 4 ? 0.8 / 4 : 0.2 / 16))],
  ['latest', range(25).map((record) => (record < 5 ? 0 : zipf(24 - record)))],
])('%s follows its definition', (distribution, weights) => {
  expectShares(sharesOf(weights.length, chooser(distribution)), weights);
});

function fnv(item, slots) {
  let hash = 0xcbf29ce484222325n;
  for (const byte of range(8))
    hash = BigInt.asIntN(64, (hash ^ ((BigInt(item) >> BigInt(8 * byte)) & 255n)) * 1099511628211n);
  return Number((hash < 0n ? -hash : hash) % BigInt(slots));
}

test('an item is scrambled by 64-bit FNV-1a', () => {
  const random = new Random(SEED);
  const items = [0, 1, 2 ** 31, 2 ** 32, 1e10, ...range(500).map(() => random.below(1e10))];
  for (const slots of [2, 1001, 3 * 2 ** 30 + 1])
    expect(items.map((item) => scramble(item, slots))).toEqual(
      items.map((item) => fnv(item, slots)),
    );
});

/** Each slot's share in YCSB, from its constants. Items past the first 20,000 are spread evenly. */
function ycsbShares(slots) {
  const zeta = 26.46902820178302;
  const eta = (1 - (2 / 1e10) ** 0.01) / (1 - (1 + zipf(1)) / zeta);
  const below = (item) => (item < 2 ? item / zeta : 1 - (1 - (item / 1e10) ** 0.01) / eta);
  const shares = Array(slots).fill((1 - below(20_000)) / slots);
  for (const item of range(20_000)) shares[fnv(item, slots)] += below(item + 1) - below(item);
  return shares;
}

test.each([
  ['no inserts', 0, 1000, 1001],
  ['inserts to come', 0.05, 1000, 1101],
  ['some inserts done', 0.05, 1060, 1101],
])("zipfian has YCSB's shares, with %s", (_, insertShare, existing, slots) => {
  const draw = chooser('zipfian', { rows: 1000, insertShare }, existing);
  expectShares(sharesOf(existing, draw), ycsbShares(slots).slice(0, existing));
});

test('the hottest of 1,000 records gets 3.9%, and the next hottest are not its neighbours', () => {
  const shares = sharesOf(1000, chooser('zipfian', { rows: 1000 }, 1000));
  const hottest = range(1000)
    .sort((a, b) => shares[b] - shares[a])
    .slice(0, 3);
  expect(shares[hottest[0]]).toBeCloseTo(0.039, 2.5);
  expect(hottest).toEqual(range(3).map((item) => fnv(item, 1001)));
  for (const other of hottest.slice(1)) expect(Math.abs(other - hottest[0])).toBeGreaterThan(10);
});

// The first item's share is one over the sum of all the weights.
test.each([
  [0, 0],
  [1, 1 / (Math.log(1e10) + 0.5772)],
  [2, 6 / Math.PI ** 2],
  [10, 93_555 / Math.PI ** 10],
])('zipfian takes theta %d', (theta, first) => {
  const shares = sharesOf(1000, chooser('zipfian', { rows: 1000, theta }, 1000));
  expect(shares).toHaveLength(1000);
  expect(shares[fnv(0, 1001)]).toBeCloseTo(first + (theta < 2 ? 0.001 : 0), 2.3);
});

test('zipfian finds a record that exists, even if all the likely ones are yet to be inserted', () => {
  for (let rows = 1; rows <= 100; rows++) {
    const draw = chooser('zipfian', { rows, theta: 10, insertShare: 0.99 }, rows);
    expect(range(rows)).toContain(draw());
  }
});

test.each([
  [4, range(10).map((customer) => (customer < 4 ? 0.25 / 4 : 0.75 / 6))],
  [9, range(10).map((customer) => (customer < 9 ? 0.25 / 9 : 0) + 0.75 / 10)],
  [100, range(10).map(() => 1)],
])(
  "smallbank's hot spot of %d in 10 gets its share, in pairs that differ",
  (hotCustomers, weights) => {
    const random = new Random(SEED);
    const draw = () => drawCustomers(random, { customers: 10, hotCustomers, hotRatio: 0.25 });
    for (const party of [0, 1])
      expectShares(
        sharesOf(10, () => draw()[party]),
        weights,
      );
    expect(
      range(1000)
        .map(draw)
        .filter(([first, second]) => first === second),
    ).toEqual([]);
  },
);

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
