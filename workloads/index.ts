export { type Client, defineWorkload, ROLLBACK, type WorkloadDefinition } from './workload.js';
