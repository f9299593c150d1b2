import { defineWorkload, ROLLBACK } from 'lockpoint/workload';
import { pause } from '../support/timing.js';

export default defineWorkload({
  name: '=1+1 </script><img src=x onerror=alert(1)>',
  parameters: { counters: 1, trouble: 'none' },
  tables: { counters: {} },
  load: ({ db, params }) => db.transact((tx) => tx.table('counters').put('size', params.counters)),
  mix({ db, params, random, tally }) {
    tally.added = 0;
    const add = (tx, key) => {
      const count = tx.table('counters').get(key) ?? 0;
      if (params.trouble === 'throw') throw new Error('a bug of my own');
      pause(params.trouble === 'hang' ? Infinity : 2);
      tx.table('counters').put(key, count + 1);
    };
    const giveUp = () => {
      throw ROLLBACK;
    };
    return {
      add: {
        weight: 3,
        run: () => [db.transact(add, random.below(params.counters)), tally.added++],
      },
      '<b>give up': { weight: 1, run: () => db.transact(giveUp) },
    };
  },
  invariant: (db, _, { added }) =>
    db
      .transact((tx) => tx.table('counters').scan({ to: 'size' }))
      .reduce((sum, [, n]) => sum + n, 0) === added,
});
