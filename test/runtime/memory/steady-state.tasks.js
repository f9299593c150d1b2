const BATCH = 50;

function inBatches({ db, index, count, operations }, ...phases) {
  for (let done = 0; done < operations; done += BATCH) {
    for (const phase of phases) {
      db.transact((tx) => {
        const table = tx.table('t');
        for (let i = done; i < done + BATCH; i++) phase(table, i * count + index);
      });
    }
  }
}

export function update(thread) {
  inBatches(thread, (table, n) => table.put(n % 1000, n % 7 === 0 ? 'x'.repeat(n % 90) : n));
}

export function insertThenDelete(thread) {
  inBatches(
    thread,
    (table, key) => table.put(key, key),
    (table, key) => table.delete(key),
  );
}

export function readMissing(thread) {
  inBatches(thread, (table, key) => table.get(key));
}

export function queue({ db, index, operations }) {
  for (let n = 0; n < operations; n++) {
    db.transact((tx) => {
      const table = tx.table('t');
      table.put([index, n], n);
      const [[head]] = table.scan({ from: [index], to: [index + 1], limit: 1 });
      if (n >= 10) table.delete(head);
    });
  }
}

export function rollBack({ db, operations }) {
  const refusal = new Error('never mind');
  for (let done = 0; done < operations; done += BATCH) {
    try {
      db.transact((tx) => {
        for (let i = done; i < done + BATCH; i++) tx.table('t').put(i - (i % 2), 'a value');
        throw refusal;
      });
    } catch (error) {
      if (error !== refusal) throw error;
    }
  }
}

/** Runs enough empty transactions for a collection of every thread's garbage to come round. */
export function idle({ db }) {
  for (let i = 0; i < 50_000; i++) db.transact(() => {});
}
