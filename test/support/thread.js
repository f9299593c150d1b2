import { parentPort } from 'node:worker_threads';
import { attach } from 'lockpoint';
import { meet } from './timing.js';

parentPort.on('message', async ({ handle, module, name, index, count, data, line, shared }) => {
  const db = await attach(handle);
  const task = (await import(module))[name];
  meet(new Int32Array(line), 0, count);
  const result = await task({ db, index, count, shared: new Int32Array(shared), ...data });
  db.close();
  parentPort.postMessage(result);
});
