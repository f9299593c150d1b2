import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { onTestFinished } from 'vitest';
import { range } from './database.js';

/**
 * Runs a function exported by `module` on `count` threads, which start together, and returns their
 * results. Each is given `{ db, index, count, shared, ...data }`: a connection, and 16 shared words.
 */
export function onThreads(db, count, module, name, data = {}) {
  const common = { handle: db.handle, module: module.href, name, count, data };
  const memory = { line: new SharedArrayBuffer(4), shared: new SharedArrayBuffer(64) };
  const start = async (index) => {
    const workerData = { ...common, ...memory, index };
    const worker = new Worker(new URL('./thread.js', import.meta.url), { workerData });
    onTestFinished(() => worker.terminate());
    const [result] = await once(worker, 'message');
    return result;
  };
  return Promise.all(range(count).map(start));
}
