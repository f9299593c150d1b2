import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { afterAll } from 'vitest';
import { range } from './database.js';

/** Starting a thread costs more than most tasks do, so one that finishes its task is kept. */
const idle = [];
const started = [];
afterAll(() => Promise.all(started.map((worker) => worker.terminate())));

function takeThread() {
  if (idle.length > 0) return idle.pop();
  started.push(new Worker(new URL('./thread.js', import.meta.url)));
  return started.at(-1);
}

/**
 * Runs a function exported by `module` on `count` threads, which start together, and returns their
 * results. Each is given `{ db, index, count, shared, ...data }`: a connection, and 16 shared words.
 */
export function onThreads(db, count, module, name, data = {}) {
  const common = { handle: db.handle, module: module.href, name, count, data };
  const memory = { line: new SharedArrayBuffer(4), shared: new SharedArrayBuffer(64) };
  const start = async (index) => {
    const worker = takeThread();
    worker.postMessage({ ...common, ...memory, index });
    const [result] = await once(worker, 'message');
    idle.push(worker);
    return result;
  };
  return Promise.all(range(count).map(start));
}
