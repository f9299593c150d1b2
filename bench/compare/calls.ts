// Rates of calls from the main thread, as an application makes them.
import { Piscina } from 'piscina';
import { attach, open } from '../../index.js';
import { loadDriver } from '../../runtime/engines/engine.js';
import { Random } from '../../workloads/random.js';
import { openSubject } from '../peers/subject.js';
import { ScratchFolder } from '../scratch.js';
import * as bank from './procedures.js';

const WORKERS = 2;
const [WARMUP_MS, MEASURE_MS] = [500, 1000];
const procedures = new URL('./procedures.js', import.meta.url);
const tables = { accounts: {} };
const random = new Random(1);
const account = () => random.below(bank.ACCOUNTS);

async function rateOf(inFlight: number, call: () => unknown): Promise<number> {
  const lap = async (ms: number) => {
    const start = performance.now();
    let calls = 0;
    const lane = async () => {
      for (; performance.now() - start < ms; calls++) await call();
    };
    await Promise.all(Array.from({ length: inFlight }, lane));
    return (1000 * calls) / (performance.now() - start);
  };
  await lap(WARMUP_MS);
  return lap(MEASURE_MS);
}

function checkTotal(total: number): void {
  if (total !== 0) throw new Error(`the accounts are out by ${total}`);
}

export async function oneKeyCalls(inFlight: number): Promise<number> {
  const db = await open<typeof bank>({ procedures, tables, workers: WORKERS });
  await Promise.all(Array.from({ length: bank.ACCOUNTS }, (_, i) => db.call('transfer', i, 0)));
  return rateOf(inFlight, () => db.call('balance', account())).finally(() => db.close());
}

export function barePiscina(inFlight: number): Promise<number> {
  const pool = new Piscina({
    filename: procedures.href,
    name: 'echo',
    minThreads: WORKERS,
    maxThreads: WORKERS,
    recordTiming: false,
  });
  return rateOf(inFlight, () => pool.run(account())).finally(() => pool.destroy());
}

export async function durableTransfers(inFlight: number): Promise<number> {
  const { db, dispose } = await openSubject('silo', {
    procedures,
    tables,
    workers: WORKERS,
    durability: 'sync',
  });
  const rate = await rateOf(inFlight, () => db.call('transfer', account(), account()));
  checkTotal((await db.call('total')) as number);
  await dispose();
  return rate;
}

/** On the main thread, a commit at a time, which is how better-sqlite3 is used. */
export async function sqliteTransfers(): Promise<number> {
  const { db, dispose } = await openSubject('sqlite', { tables, durability: 'sync' });
  const connection = await attach(db.handle);
  const rate = await rateOf(1, () => connection.transact(bank.transfer, account(), account()));
  checkTotal(connection.transact(bank.total));
  connection.close();
  await dispose();
  return rate;
}

interface BatchingStore {
  get(key: number): number | undefined;
  putSync(key: number, value: number): void;
  transaction(body: () => void): Promise<void>;
  close(): Promise<void>;
}

/** Through lmdb's own asynchronous API, which puts many transactions in one synced commit. */
export async function batchedLmdbTransfers(inFlight: number): Promise<number> {
  const lmdb = await loadDriver<{ open(options: object): BatchingStore }>('lmdb@3');
  const folder = new ScratchFolder();
  const store = lmdb.open({ path: folder.path, overlappingSync: false });
  const add = (key: number, amount: number) => store.putSync(key, (store.get(key) ?? 0) + amount);
  const transfer = () => {
    add(account(), -1);
    add(account(), 1);
  };
  const rate = await rateOf(inFlight, () => store.transaction(transfer));
  checkTotal(
    Array.from({ length: bank.ACCOUNTS }, (_, i) => store.get(i) ?? 0).reduce((a, b) => a + b),
  );
  await store.close();
  folder.remove();
  return rate;
}
