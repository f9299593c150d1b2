import { threadId } from 'node:worker_threads';
import { meet } from '../../support/timing.js';

export const notAProcedure = 5;
export const get = (tx, key) => tx.table('t').get(key);
export const echo = (_, ...args) => args;

export function increment(tx, key) {
  const next = (tx.table('t').getForUpdate(key) ?? 0) + 1;
  tx.table('t').put(key, next);
  return next;
}

export function nested(_, depth) {
  let value = {};
  for (let i = 0; i < depth; i++) value = { value };
  return value;
}

export function meetOthers(_, words, count) {
  meet(words, 0, count);
  return threadId;
}

class Overdrawn extends Error {
  name = 'Overdrawn';
  code = 'E_FUNDS';
  short = 25;
  retry = () => {};
}

export function fail(tx, how) {
  increment(tx, 'failed');
  if (how === 'custom') throw new Overdrawn('insufficient funds');
  if (how === 'type') null.x;
  if (how === 'table') tx.table('nope');
  if (how === 'result') return { method() {} };
  throw how;
}

export async function later(tx) {
  increment(tx, 'failed');
  await null;
  increment(tx, 'failed');
}
