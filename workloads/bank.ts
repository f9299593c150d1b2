import { procedure, type Table, type Tx } from '../index.js';
import { forEachChunk } from './chunks.js';
import type { Workload } from './workload.js';

type Params = { accounts: number; auditRatio: number };

const TABLE = 'accounts';
const OPENING_BALANCE = 1000;
const LARGEST_TRANSFER = 100;
/** Money stays within a branch, so that an audit's cost does not grow with the bank. */
const BRANCH_ACCOUNTS = 100;

const accountsOf = (tx: Tx): Table<number> => tx.table(TABLE);

function total(tx: Tx, from: number, to: number): number {
  return accountsOf(tx)
    .scan({ from, to })
    .reduce((sum, [, balance]) => sum + balance, 0);
}

export const bank: Workload<Params> = {
  name: 'bank',
  description: 'transfers between accounts, and audits that must always find the same total',
  parameters: {
    accounts: { default: 1000, min: 2, max: 2 ** 30, whole: true, description: 'accounts in all' },
    auditRatio: { default: 0.01, max: 1, description: 'share of transactions that audit a branch' },
  },
  holdsFrom: 'snapshot',

  tables: () => ({ [TABLE]: {} }),

  load(client) {
    const insert = (tx: Tx, from: number, to: number) => {
      for (let account = from; account < to; account++)
        accountsOf(tx).put(account, OPENING_BALANCE);
    };
    forEachChunk(
      client.params.accounts,
      (from, to) => client.db.transact(insert, from, to),
      client,
    );
  },

  mix({ db, params: { accounts, auditRatio }, random, think, thinks, tally }) {
    const transfer = procedure(
      {
        keys(declare, from, to) {
          declare.write(TABLE, from);
          declare.write(TABLE, to);
        },
      },
      (tx: Tx, from: number, to: number, wanted: number) => {
        const table = accountsOf(tx);
        const source = table.getForUpdate(from) as number;
        think();
        const target = table.getForUpdate(to) as number;
        const amount = Math.min(wanted, source);
        think();
        table.put(from, source - amount);
        table.release(from);
        think();
        table.put(to, target + amount);
        table.release(to);
      },
    );
    const audit = procedure(
      { readOnly: true, keys: (declare, from, to) => declare.scan(TABLE, { from, to }) },
      (tx: Tx, from: number, to: number) => {
        const found = total(tx, from, to);
        for (let account = from; thinks && account < to; account++) accountsOf(tx).release(account);
        think();
        return found;
      },
    );

    const branches = Math.ceil(accounts / BRANCH_ACCOUNTS);
    const firstOf = (branch: number) => Math.floor((branch * accounts) / branches);
    tally.wrongAudits = 0;
    return {
      transfer: {
        weight: 1 - auditRatio,
        run() {
          const branch = random.below(branches);
          const first = firstOf(branch);
          const size = firstOf(branch + 1) - first;
          const from = random.below(size);
          const to = (from + random.between(1, size - 1)) % size;
          db.transact(transfer, first + from, first + to, random.between(1, LARGEST_TRANSFER));
        },
      },
      audit: {
        weight: auditRatio,
        run() {
          const branch = random.below(branches);
          const [from, to] = [firstOf(branch), firstOf(branch + 1)];
          if (db.transact(audit, from, to) !== (to - from) * OPENING_BALANCE) tally.wrongAudits++;
        },
      },
    };
  },

  invariant(db, { accounts }, { wrongAudits }) {
    let found = 0;
    forEachChunk(accounts, (from, to) => {
      found += db.transact(total, from, to);
    });
    const expected = accounts * OPENING_BALANCE;
    if (found !== expected) return `the accounts hold ${found}, not ${expected}`;
    return wrongAudits > 0 ? `${wrongAudits} audits found a wrong total` : undefined;
  },
};
