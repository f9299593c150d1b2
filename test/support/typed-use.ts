// Compiled against the installed package, and never run.
import { open, procedure, type Tx } from 'lockpoint';
import { collection, graph, itemTable, wideTable } from 'lockpoint/models';

const bank = {
  rate: 0.1,
  balance: (tx: Tx, id: number) => tx.table<number>('accounts').get(id) ?? 0,
  name: procedure({ keys: (declare, id) => declare.read('names', id) }, (tx: Tx, id: number) =>
    tx.table<string>('names').get(id),
  ),
};

const db = await open<typeof bank>({ procedures: './bank.js' });
export const balance: number = await db.call('balance', 1);
export const name: string | undefined = await db.call('name', 1);
// @ts-expect-error: no such procedure
await db.call('balanse', 1);
// @ts-expect-error: not a function
await db.call('rate');
// @ts-expect-error: the wrong kind of argument
await db.call('name', 'one');
// @ts-expect-error: the wrong kind of result
export const wrong: string = await db.call('balance', 1);

await (await open()).call('anything', 1, 'two');

export function useModels(tx: Tx): [string, number, number?, number?, number?] {
  type Counted = { name: string; count: number };
  const documents = collection<Counted>('c').in(tx);
  const items = itemTable<Counted>('i', { partitionKey: 'name' }).in(tx);
  const rows = wideTable('w', { families: { a: {} } }).in(tx);
  // @ts-expect-error: a field is missing
  documents.insertOne({ name: 'n' });
  // @ts-expect-error: no such family
  rows.put('r', { b: { q: 1 } });
  const [{ _id, count }] = documents.find({ count: { $gt: 1 } });
  const node = graph<Counted>('g').in(tx).getNode(1);
  return [
    _id,
    count,
    items.getItem({ name: 'n' })?.count,
    rows.get(1)?.a?.q[0].timestamp,
    node?.properties.count,
  ];
}
