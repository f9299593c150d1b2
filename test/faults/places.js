// Runs a procedure from each of the three places that a transaction can start in.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { attach } from 'lockpoint';
import { get, increment } from './dying.js';

export const PLACES = ['call', 'an attached worker', 'the main thread'];

function outcomeOf(connection, [name, ...args]) {
  try {
    return connection.transact({ get, increment }[name], ...args);
  } catch (error) {
    return error.code;
  }
}

/** A function that runs a procedure by name, and gives its result or its error's code. */
export async function runnerIn(place, db) {
  if (place === 'call') return (...call) => db.call(...call).catch((error) => error.code);
  if (place === 'the main thread') {
    const connection = await attach(db.handle);
    return (...call) => outcomeOf(connection, call);
  }
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { serves: db.handle },
    execArgv: [],
  });
  await once(worker, 'message');
  worker.unref();
  return async (...call) => {
    worker.postMessage(call);
    return (await once(worker, 'message'))[0];
  };
}

if (!isMainThread && workerData?.serves) {
  const connection = await attach(workerData.serves);
  parentPort.on('message', (call) => parentPort.postMessage(outcomeOf(connection, call)));
  parentPort.postMessage('ready');
}
