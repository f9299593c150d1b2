// A process that runs the bank workload on a server, and reports each change in how that is going.
import { writeSync } from 'node:fs';
import { attach, open } from 'lockpoint';
import { bank } from '../../../dist/workloads/bank.js';
import { pause } from '../../support/timing.js';
import { clientOf } from '../../workloads/running.js';

const [schema, index] = process.argv.slice(2);
const db = await open({ url: process.env.LOCKPOINT_TEST_URL, schema, tables: bank.tables() });
const client = clientOf(bank, { db: await attach(db.handle), index: Number(index), think: pause });
const { transfer, audit } = bank.mix(client);

function work(rounds) {
  for (let round = 0; round < rounds; round++) (round % 5 ? transfer : audit).run();
}

function failure() {
  try {
    return work(50);
  } catch (error) {
    return error;
  }
}

work(100);
writeSync(1, 'running\n');
let error = failure();
while (!error) error = failure();
while (failure()) pause(20);
writeSync(1, JSON.stringify({ code: error.code, message: error.message, ...client.tally }));
