// SmallBank (Alomari et al., 2008), with H-Store's sixth transaction and mix. Money is in cents.
import { procedure, type Tx } from '../index.js';
import { forEachChunk } from './chunks.js';
import type { Random } from './random.js';
import { defineWorkload, ROLLBACK } from './workload.js';

type Params = { customers: number; hotCustomers: number; hotRatio: number };

const OPENING_BALANCE = 1_000_000;
const [DEPOSIT, SAVING, CHECK, PAYMENT, PENALTY] = [130, 2020, 500, 500, 100];

/** A balance that a transaction touches: whose, of its two customers, and whether it is written. */
type Use = readonly [table: 'savings' | 'checking', customer: 0 | 1, writes: boolean];

interface Kind {
  readonly weight: number;
  readonly uses: readonly Use[];
  /** Changes the balances in place. */
  apply(balances: number[], coin: boolean): void;
  /** The money that this brings into the bank, given the balances as they were. */
  income?(balances: readonly number[], coin: boolean): number;
}

const checkCost = ([savings, checking]: readonly number[]) =>
  CHECK + (savings + checking < CHECK ? PENALTY : 0);

function withdraw(balances: number[], amount: number): void {
  if (balances[0] < amount) throw ROLLBACK;
  balances[0] -= amount;
}

// biome-ignore format: a table
const KINDS: Record<string, Kind> = {
  amalgamate: {
    weight: 15,
    uses: [['savings', 0, true], ['checking', 0, true], ['checking', 1, true]],
    apply: (b) => b.splice(0, 3, 0, 0, b[0] + b[1] + b[2]),
  },
  balance: {
    weight: 15,
    uses: [['savings', 0, false], ['checking', 0, false]],
    apply() {},
  },
  'deposit checking': {
    weight: 15,
    uses: [['checking', 0, true]],
    apply: (b) => { b[0] += DEPOSIT; },
    income: () => DEPOSIT,
  },
  'send payment': {
    weight: 25,
    uses: [['checking', 0, true], ['checking', 1, true]],
    apply: (b) => { withdraw(b, PAYMENT); b[1] += PAYMENT; },
  },
  'transact savings': {
    weight: 15,
    uses: [['savings', 0, true]],
    apply: (b, takes) => withdraw(b, takes ? SAVING : -SAVING),
    income: (_, takes) => (takes ? -SAVING : SAVING),
  },
  'write check': {
    weight: 15,
    uses: [['savings', 0, false], ['checking', 0, true]],
    apply: (b) => { b[1] -= checkCost(b); },
    income: (b) => -checkCost(b),
  },
};

function procedureFor({ uses, apply, income }: Kind, think: () => void) {
  const parties = [...new Set(uses.map(([, party]) => party))];
  return procedure(
    {
      readOnly: uses.every(([, , writes]) => !writes),
      keys(declare, customers) {
        for (const party of parties) declare.read('accounts', customers[party]);
        for (const [table, party, writes] of uses)
          declare[writes ? 'write' : 'read'](table, customers[party]);
      },
    },
    (tx: Tx, customers: number[], coin: boolean) => {
      for (const party of parties) tx.table('accounts').get(customers[party]);
      const balances = uses.map(([name, party, writes]) => {
        think();
        const table = tx.table<number>(name);
        return (
          writes ? table.getForUpdate(customers[party]) : table.get(customers[party])
        ) as number;
      });
      const brought = income?.(balances, coin) ?? 0;
      apply(balances, coin);
      for (const [i, [table, party, writes]] of uses.entries()) {
        if (writes) tx.table(table).put(customers[party], balances[i]);
      }
      return brought;
    },
  );
}

/** Two different customers, both in the hot spot or both outside it. */
export function drawCustomers(
  random: Random,
  { customers, hotCustomers, hotRatio }: Params,
): number[] {
  const isHot = random.chance(hotRatio);
  // A hot spot that leaves no pair outside it sends the other requests to the whole bank.
  const from = isHot || customers - hotCustomers < 2 ? 0 : hotCustomers;
  const among = isHot ? Math.min(hotCustomers, customers) : customers - from;
  const first = random.below(among);
  return [from + first, from + ((first + random.between(1, among - 1)) % among)];
}

export const smallbank = defineWorkload<Params>({
  name: 'smallbank',
  description: 'six short transactions on savings and checking accounts',
  parameters: {
    customers: {
      default: 100_000,
      min: 2,
      max: 2 ** 30,
      whole: true,
      description: 'customers in all',
    },
    hotCustomers: { default: 100, min: 2, whole: true, description: 'size of the hot spot' },
    hotRatio: { default: 0.25, max: 1, description: 'share of requests that go to it' },
  },
  holdsFrom: 'read-committed',
  tables: {
    accounts: { ordered: false },
    savings: { ordered: false },
    checking: { ordered: false },
  },
  parallelLoad: true,

  load(client) {
    const insert = (tx: Tx, from: number, to: number) => {
      for (let customer = from; customer < to; customer++) {
        tx.table('accounts').put(customer, `customer ${customer}`);
        tx.table('savings').put(customer, OPENING_BALANCE);
        tx.table('checking').put(customer, OPENING_BALANCE);
      }
    };
    forEachChunk(
      client.params.customers,
      (from, to) => client.db.transact(insert, from, to),
      client,
    );
  },

  mix({ db, params, random, think, tally }) {
    tally.income = 0;
    const kinds = Object.entries(KINDS).map(([name, kind]) => {
      const body = procedureFor(kind, think);
      const run = () => {
        const income = db.transact(body, drawCustomers(random, params), random.chance(0.5));
        tally.income += income;
      };
      return [name, { weight: kind.weight, run }];
    });
    return Object.fromEntries(kinds);
  },

  invariant(db, { customers }, { income }) {
    const sum = (tx: Tx, from: number, to: number) => {
      const keys = Array.from({ length: to - from }, (_, i) => from + i);
      const balances = ['savings', 'checking'].flatMap((name) =>
        tx.table<number>(name).getMany(keys),
      );
      return balances.reduce<number>((total, balance) => total + (balance ?? NaN), 0);
    };
    let found = 0;
    forEachChunk(customers, (from, to) => {
      found += db.transact(sum, from, to);
    });
    const expected = 2 * customers * OPENING_BALANCE + income;
    return found === expected ? undefined : `the bank holds ${found} cents, not ${expected}`;
  },
});
