// What `bank` and `long-readers` share. Money moves within a group of accounts, so that reading one
// group whole must always find the same total.
import { procedure, type Table, type Tx } from '../index.js';
import { forEachChunk } from './chunks.js';
import type { Client, Runner } from './workload.js';

const TABLE = 'accounts';
const OPENING_BALANCE = 1000;
const LARGEST_TRANSFER = 100;

export const ACCOUNT_TABLES = { [TABLE]: {} };

const accountsOf = (tx: Tx): Table<number> => tx.table(TABLE);

function total(tx: Tx, from: number, to: number): number {
  return accountsOf(tx)
    .scan({ from, to })
    .reduce((sum, [, balance]) => sum + balance, 0);
}

export function openAccounts(client: Client<unknown>, accounts: number): void {
  const insert = (tx: Tx, from: number, to: number) => {
    for (let account = from; account < to; account++) accountsOf(tx).put(account, OPENING_BALANCE);
  };
  forEachChunk(accounts, (from, to) => client.db.transact(insert, from, to), client);
}

/** The two kinds of request, on groups of at most `groupSize` accounts, and at least two. */
export function transfersAndAudits(client: Client<unknown>, accounts: number, groupSize: number) {
  const { db, random, think, thinks, tally } = client;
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
      if (thinks) table.release(from);
      think();
      table.put(to, target + amount);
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

  const groups = Math.min(Math.ceil(accounts / groupSize), Math.floor(accounts / 2));
  const firstOf = (group: number) => Math.floor((group * accounts) / groups);
  tally.wrongAudits = 0;
  return {
    transfer() {
      const group = random.below(groups);
      const first = firstOf(group);
      const size = firstOf(group + 1) - first;
      const from = random.below(size);
      const to = (from + random.between(1, size - 1)) % size;
      db.transact(transfer, first + from, first + to, random.between(1, LARGEST_TRANSFER));
    },
    audit() {
      const group = random.below(groups);
      const [from, to] = [firstOf(group), firstOf(group + 1)];
      if (db.transact(audit, from, to) !== (to - from) * OPENING_BALANCE) tally.wrongAudits++;
    },
  };
}

export function checkAccounts(
  db: Runner,
  accounts: number,
  { wrongAudits }: Record<string, number>,
) {
  let found = 0;
  forEachChunk(accounts, (from, to) => {
    found += db.transact(total, from, to);
  });
  const expected = accounts * OPENING_BALANCE;
  if (found !== expected) return `the accounts hold ${found}, not ${expected}`;
  return wrongAudits > 0 ? `${wrongAudits} audits found a wrong total` : undefined;
}
