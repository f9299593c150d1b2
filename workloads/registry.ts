import { bank } from './bank.js';
import { longReaders } from './long-readers.js';
import { columns } from './models/columns.js';
import { documents } from './models/documents.js';
import { graph } from './models/graph.js';
import { smallbank } from './smallbank.js';
import { tpcc } from './tpcc/tpcc.js';
import type { Workload } from './workload.js';
import { CORE_WORKLOADS } from './ycsb/core.js';
import { ycsb } from './ycsb/reference.js';

export const WORKLOADS: readonly Workload[] = [
  ycsb,
  ...CORE_WORKLOADS,
  bank,
  smallbank,
  tpcc,
  longReaders,
  documents,
  columns,
  graph,
];
