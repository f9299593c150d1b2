import { ACCOUNT_TABLES, checkAccounts, openAccounts, transfersAndAudits } from './transfers.js';
import { defineWorkload } from './workload.js';

export const longReaders = defineWorkload<{ rows: number; scanRows: number; scanRatio: number }>({
  name: 'long-readers',
  description: 'long scans that must each find the same total, among short updates of their rows',
  parameters: {
    rows: { default: 20_000, min: 2, max: 2 ** 30, whole: true, description: 'rows in the table' },
    scanRows: {
      default: 10_000,
      min: 2,
      max: 1_000_000,
      whole: true,
      description: 'the most that a scan reads',
    },
    scanRatio: { default: 0.001, max: 1, description: 'share of transactions that scan' },
  },
  holdsFrom: 'snapshot',
  tables: ACCOUNT_TABLES,
  parallelLoad: true,
  load: (client) => openAccounts(client, client.params.rows),
  mix(client) {
    const { rows, scanRows, scanRatio } = client.params;
    const { transfer, audit } = transfersAndAudits(client, rows, scanRows);
    return {
      'short update': { weight: 1 - scanRatio, run: transfer },
      'long scan': { weight: scanRatio, run: audit },
    };
  },
  invariant: (db, { rows }, tally) => checkAccounts(db, rows, tally),
});
