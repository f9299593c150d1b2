import { bank } from './bank.js';
import type { Workload } from './workload.js';
import { ycsb } from './ycsb.js';

export const WORKLOADS: readonly Workload[] = [ycsb, bank];
