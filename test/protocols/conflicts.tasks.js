import { Random } from '../../dist/workloads/random.js';
import { meet } from '../support/timing.js';

const STOP = 0;
const STARTED = 1;

/** Thread 0 reads 10,000 rows and updates one, while the others update them without a pause. */
export function longReaderAmongWriters({ db, index, count, shared }) {
  if (index === 0) {
    meet(shared, STARTED, count);
    const read = db.transact((tx) => {
      let found = 0;
      for (let key = 0; key < 10_000; key++) if (tx.table('t').get(key) !== undefined) found++;
      tx.table('t').put(0, found);
      return found;
    });
    Atomics.store(shared, STOP, 1);
    return read;
  }
  const random = new Random(1, index);
  const update = (tx, key) => tx.table('t').put(key, tx.table('t').getForUpdate(key) + 1);
  let writes = 0;
  while (Atomics.load(shared, STOP) === 0) {
    db.transact(update, random.below(10_000));
    if (++writes === 100) meet(shared, STARTED, count);
  }
  return writes;
}
