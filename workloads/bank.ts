import { ACCOUNT_TABLES, checkAccounts, openAccounts, transfersAndAudits } from './transfers.js';
import { defineWorkload } from './workload.js';

/** Money stays within a branch, so that an audit's cost does not grow with the bank. */
const BRANCH_ACCOUNTS = 100;

export const bank = defineWorkload<{ accounts: number; auditRatio: number }>({
  name: 'bank',
  description: 'transfers between accounts, and audits that must always find the same total',
  parameters: {
    accounts: {
      default: 1000,
      min: 2,
      max: 2 ** 30,
      whole: true,
      description: 'fewer means more contention',
    },
    auditRatio: { default: 0.01, max: 1, description: 'share of transactions that audit a branch' },
  },
  holdsFrom: 'snapshot',
  tables: ACCOUNT_TABLES,
  parallelLoad: true,
  load: (client) => openAccounts(client, client.params.accounts),
  mix(client) {
    const { accounts, auditRatio } = client.params;
    const { transfer, audit } = transfersAndAudits(client, accounts, BRANCH_ACCOUNTS);
    return {
      transfer: { weight: 1 - auditRatio, run: transfer },
      audit: { weight: auditRatio, run: audit },
    };
  },
  invariant: (db, { accounts }, tally) => checkAccounts(db, accounts, tally),
});
