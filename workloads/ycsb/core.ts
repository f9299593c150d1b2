// YCSB's core workload (Cooper et al., 2010), of which A to F and the property files are settings.
import { type Declare, procedure, type Table, type Tx } from '../../index.js';
import { forEachChunk } from '../chunks.js';
import {
  type Client,
  defineWorkload,
  type Parameter,
  type Runner,
  type Workload,
} from '../workload.js';
import { Zipf } from '../zipf.js';
import { DISTRIBUTIONS, InsertSequence, recordChooser } from './distributions.js';

const share = (description: string): Parameter<number> => ({ default: 0, max: 1e9, description });
const count = (value: number, max: number, description: string) => ({
  default: value,
  min: 1,
  max,
  whole: true,
  description,
});

export const CORE_PARAMETERS = {
  rows: count(100_000, 2 ** 30, 'records at the start'),
  fields: count(10, 1000, 'fields in a record'),
  fieldBytes: count(100, 60_000, 'size of a field'),
  read: share('weight of reads'),
  update: share('weight of updates of one field'),
  insert: share('weight of inserts'),
  scan: share('weight of scans'),
  readModifyWrite: share('weight of reads that are followed by an update'),
  distribution: {
    default: 'zipfian',
    choices: DISTRIBUTIONS,
    description: 'which records are asked for',
  },
  theta: { default: 0.99, max: 10, description: 'skew of zipfian and latest' },
  hotRows: { default: 0.2, max: 1, description: 'share of records in the hot spot' },
  hotRatio: { default: 0.8, max: 1, description: 'share of requests that go to it' },
  minScan: count(1, 1_000_000, 'fewest records in a scan'),
  maxScan: count(100, 1_000_000, 'most records in a scan'),
  scanLengths: {
    default: 'uniform',
    choices: ['uniform', 'zipfian'],
    description: 'their distribution',
  },
  insertOrder: {
    default: 'hashed',
    choices: ['hashed', 'ordered'],
    description: 'where new keys go',
  },
  writeAllFields: {
    default: false as boolean,
    description: 'an update replaces the record, unread',
  },
};

export type CoreParams = {
  [Name in keyof typeof CORE_PARAMETERS]: (typeof CORE_PARAMETERS)[Name]['default'];
};

/** `number` says whose row it is, and `writes` counts its updates, so that a lost one shows. */
interface Row {
  number: number;
  writes: number;
  data: Uint8Array;
}

const TABLE = 'usertable';
const MAX_DATA_BYTES = 60_000;
const rowsOf = (tx: Tx): Table<Row> => tx.table(TABLE);
const totalWeight = (p: CoreParams) => p.read + p.update + p.insert + p.scan + p.readModifyWrite;

/** Multiplying by an odd number maps 32-bit numbers one to one, and far apart. */
function keyOf(number: number, { insertOrder }: CoreParams): number {
  return insertOrder === 'hashed' ? Math.imul(number, 0x9e3779b1) >>> 0 : number;
}

export function coreWorkload(
  name: string,
  description: string,
  defaults: Partial<CoreParams>,
): Workload {
  const parameters = Object.entries(CORE_PARAMETERS).map(([name, parameter]) => [
    name,
    { ...parameter, default: defaults[name as keyof CoreParams] ?? parameter.default },
  ]);
  return defineWorkload<CoreParams>({
    name,
    description,
    parameters: Object.fromEntries(parameters),
    holdsFrom: 'snapshot',
    objection(p) {
      if (totalWeight(p) === 0) return 'every operation has weight 0';
      if (p.fields * p.fieldBytes > MAX_DATA_BYTES)
        return `a record's fields take at most ${MAX_DATA_BYTES} bytes`;
      return p.minScan > p.maxScan ? 'minScan is above maxScan' : undefined;
    },
    tables: ({ fields, fieldBytes, scan }) => ({
      [TABLE]: {
        ordered: scan > 0,
        columns: { number: 'float64', writes: 'float64', data: `bytes(${fields * fieldBytes})` },
      },
    }),
    parallelLoad: true,
    load(client) {
      const insert = inserter(client);
      forEachChunk(client.params.rows, (from, to) => client.db.transact(insert, from, to), client);
    },
    mix,
    invariant,
  });
}

function inserter({ db, params }: Client<CoreParams>) {
  const row = db.transact((tx) => rowsOf(tx).newRow());
  return (tx: Tx, from: number, to: number) => {
    for (let number = from; number < to; number++) {
      row.number = number;
      row.data.fill(number);
      rowsOf(tx).put(keyOf(number, params), row);
    }
  };
}

function mix(client: Client<CoreParams>) {
  const { db, params, random, think, tally } = client;
  const { fields, fieldBytes, minScan, maxScan } = params;
  const row = db.transact((tx) => rowsOf(tx).newRow());
  const inserts = new InsertSequence(client.shared, client.index, client.count);
  const skew = { ...params, insertShare: params.insert / totalWeight(params) };
  const choose = recordChooser(skew, random, () => params.rows + inserts.committed());
  const lengths = new Zipf(maxScan - minScan + 1, params.scanLengths === 'zipfian' ? 0.99 : 0);
  const writing = {
    keys: (declare: Declare, number: number) => declare.write(TABLE, keyOf(number, params)),
  };

  const read = procedure(
    { readOnly: true, keys: (declare, number) => declare.read(TABLE, keyOf(number, params)) },
    (tx: Tx, number: number) =>
      rowsOf(tx).read(keyOf(number, params), row) && row.number === number,
  );
  const scan = procedure({ readOnly: true }, (tx: Tx, number: number, limit: number) => {
    const [first] = rowsOf(tx).scan({ from: keyOf(number, params), limit });
    return first?.[1].number === number;
  });
  /** A plain read first is what makes it a read-modify-write: the write is then an upgrade. */
  const modify = procedure(
    writing,
    (tx: Tx, number: number, field: number, readsFirst: boolean) => {
      const [table, key] = [rowsOf(tx), keyOf(number, params)];
      const found = readsFirst ? table.read(key, row) : table.readForUpdate(key, row);
      if (readsFirst) think();
      row.writes++;
      row.data.fill(field + row.writes, field * fieldBytes, (field + 1) * fieldBytes);
      table.put(key, row);
      return found;
    },
  );
  const put = procedure(
    writing as { keys(declare: Declare, from: number, to: number): void },
    inserter(client),
  );

  Object.assign(tally, { inserts: 0, writes: 0, misses: 0 });
  const expect = (found: boolean) => {
    if (!found) tally.misses++;
  };
  const modifyOne = (readsFirst: boolean) => {
    expect(db.transact(modify, choose(), random.below(fields), readsFirst));
    tally.writes++;
  };
  const replace = (number: number) => db.transact(put, number, number + 1);
  return {
    read: { weight: params.read, run: () => expect(db.transact(read, choose())) },
    update: {
      weight: params.update,
      run: () => (params.writeAllFields ? replace(choose()) : modifyOne(false)),
    },
    insert: {
      weight: params.insert,
      run() {
        replace(params.rows + inserts.begin());
        inserts.finish();
        tally.inserts++;
      },
    },
    scan: {
      weight: params.scan,
      run: () => expect(db.transact(scan, choose(), minScan + lengths.draw(random))),
    },
    'read-modify-write': { weight: params.readModifyWrite, run: () => modifyOne(true) },
  };
}

function invariant(
  db: Runner,
  params: CoreParams,
  tally: Record<string, number>,
): string | undefined {
  const row = db.transact((tx) => rowsOf(tx).newRow());
  const survey = (tx: Tx, from: number, to: number) => {
    const found = { missing: 0, writes: 0 };
    for (let number = from; number < to; number++) {
      if (rowsOf(tx).read(keyOf(number, params), row) && row.number === number)
        found.writes += row.writes;
      else found.missing++;
    }
    return found;
  };
  let [missing, writes] = [0, 0];
  forEachChunk(params.rows + tally.inserts, (from, to) => {
    const found = db.transact(survey, from, to);
    missing += found.missing;
    writes += found.writes;
  });
  if (missing > 0) return `${missing} records are missing`;
  if (tally.misses > 0) return `${tally.misses} requests did not find a record that had committed`;
  // A record that is replaced unread starts its count again.
  const counted =
    params.writeAllFields && params.update > 0 ? writes <= tally.writes : writes === tally.writes;
  return counted
    ? undefined
    : `${tally.writes} updates were committed, and the records count ${writes}`;
}

export const CORE_WORKLOADS = [
  coreWorkload('ycsb-a', 'YCSB A: half reads, half updates', { read: 0.5, update: 0.5 }),
  coreWorkload('ycsb-b', 'YCSB B: 95% reads, 5% updates', { read: 0.95, update: 0.05 }),
  coreWorkload('ycsb-c', 'YCSB C: only reads', { read: 1 }),
  coreWorkload('ycsb-d', 'YCSB D: 95% reads of the latest records, 5% inserts', {
    read: 0.95,
    insert: 0.05,
    distribution: 'latest',
  }),
  coreWorkload('ycsb-e', 'YCSB E: 95% short scans, 5% inserts', { scan: 0.95, insert: 0.05 }),
  coreWorkload('ycsb-f', 'YCSB F: half reads, half read-modify-writes', {
    read: 0.5,
    readModifyWrite: 0.5,
  }),
];
