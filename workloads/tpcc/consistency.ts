import type { Tx } from '../../index.js';
import type { Runner } from '../workload.js';
import { OPENING_DISTRICT_YTD } from './load.js';
import {
  DISTRICTS,
  districtKey,
  linesOf,
  orderKey,
  ordersOf,
  type RowOf,
  type Sizes,
  type TableName,
  table,
} from './schema.js';

const PAGE_ROWS = 2000;

/** The specification's conditions 1 to 4; and that the tables hold just what the clients committed. */
export function findInconsistency(
  db: Runner,
  warehouses: number,
  sizes: Sizes,
  tally: Record<string, number>,
): string | undefined {
  let [paid, ordered] = [0, 0];
  for (let warehouse = 1; warehouse <= warehouses; warehouse++) {
    const keys = Array.from({ length: DISTRICTS }, (_, i) => districtKey(warehouse, i + 1));
    const { ytd } = db.transact((tx) =>
      table(tx, 'warehouse').get(warehouse),
    ) as RowOf<'warehouse'>;
    const districts = db.transact((tx) =>
      table(tx, 'district').getMany(keys),
    ) as RowOf<'district'>[];
    const sum = districts.reduce((sum, district) => sum + district.ytd, 0);
    if (ytd !== sum)
      return `condition 1: warehouse ${warehouse} has taken ${ytd}, and its districts ${sum}`;
    paid += ytd - DISTRICTS * OPENING_DISTRICT_YTD;
    for (const [i, { nextOrder }] of districts.entries()) {
      const fault = checkOrders(db, keys[i], nextOrder - 1);
      if (fault) return `${fault}, in district ${i + 1} of warehouse ${warehouse}`;
      ordered += nextOrder - 1 - sizes.customers;
    }
  }
  if (paid !== tally.paid) return `${tally.paid} cents were paid, and the warehouses have ${paid}`;
  return ordered === tally.ordered
    ? undefined
    : `${tally.ordered} orders were placed, and the districts have ${ordered}`;
}

function checkOrders(db: Runner, district: number, lastOrder: number): string | undefined {
  const range = ordersOf(district);
  const orders = survey(db, 'order', range, ({ lines }) => lines);
  const fresh = survey(db, 'newOrder', range);
  const lines = survey(db, 'orderLine', linesOf(range.from, range.to));
  const last = orderKey(district, lastOrder);
  if (orders.last !== last || (fresh.sum > 0 && fresh.last !== last))
    return `condition 2: order ${lastOrder} is not the last`;
  if (fresh.sum > 0 && fresh.last - fresh.first + 1 !== fresh.sum)
    return 'condition 3: the new orders have a hole';
  return orders.sum === lines.sum
    ? undefined
    : `condition 4: the orders count ${orders.sum} lines, and there are ${lines.sum}`;
}

/** A range's first and last keys, and its rows added up. It reads a page at a time. */
function survey<Name extends TableName>(
  db: Runner,
  name: Name,
  range: { from: number; to: number },
  measure = (_: RowOf<Name>) => 1,
) {
  const found = { first: NaN, last: range.from - 1, sum: 0 };
  const nextPage = (tx: Tx) =>
    table(tx, name).scan({ from: found.last + 1, to: range.to, limit: PAGE_ROWS });
  for (let page = db.transact(nextPage); page.length > 0; page = db.transact(nextPage)) {
    found.first ||= page[0][0] as number;
    found.last = page[page.length - 1][0] as number;
    for (const [, row] of page) found.sum += measure(row);
  }
  return found;
}
