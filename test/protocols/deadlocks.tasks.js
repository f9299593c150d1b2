import { meet } from '../support/timing.js';

/** Every thread does `first`, and waits until all have, before the step that closes the cycle. */
function closeTheCycle({ db, count, shared }, first, second) {
  let met = false;
  db.transact((tx) => {
    first(tx.table('t'));
    if (!met) meet(shared, met++, count);
    second(tx.table('t'));
  });
}

const increment = (table, key) => table.put(key, (table.getForUpdate(key) ?? 0) + 1);

function ring(thread, name) {
  const [own, next] = [thread.index, (thread.index + 1) % thread.count];
  closeTheCycle(
    thread,
    (table) => increment(table, [name, own]),
    (table) => increment(table, [name, next]),
  );
}

/** Three deadlocks in turn: a ring of three, a ring of two, and two that upgrade one lock. */
export function forceDeadlocks(thread) {
  const among = (count, word) => ({ ...thread, count, shared: thread.shared.subarray(word) });
  ring(among(3, 0), 'three');
  meet(thread.shared, 1, 3);
  if (thread.index === 2) return;
  ring(among(2, 2), 'two');
  meet(thread.shared, 3, 2);
  if (!thread.upgraders) return;
  let read = 0;
  closeTheCycle(
    among(2, 4),
    (table) => {
      read = table.get('upgraded') ?? 0;
    },
    (table) => table.put('upgraded', read + 1),
  );
}
