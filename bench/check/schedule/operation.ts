import type { Cursor } from './cursor.js';
import { compareItems, type Kind, type Operation } from './schedule.js';

/** What the textbooks call each operation, in lower case and without `_` or `-`. */
const NAMES: Record<Kind, string> = {
  read: 'r read readitem get',
  write: 'w write writeitem put insert ins',
  delete: 'd del delete deleteitem',
  scan: 'scan',
  begin: 'b begin begintransaction start st',
  commit: 'c commit com cmt',
  abort: 'a abort rollback',
  shared: 's sl rl ls slock locks rlock readlock lockshared sharedlock',
  exclusive: 'x xl wl lx l xlock lockx wlock writelock lock lockitem lockexclusive upgrade',
  unlock: 'u ul ru wu unlock unlockitem',
};
const KINDS = new Map(
  Object.entries(NAMES).flatMap(([kind, names]) =>
    names.split(' ').map((name) => [name, kind as Kind] as const),
  ),
);

const NAME = /([a-z]+(?:[_-][a-z]+)*)(?:_?\{?(\d{1,9})\}?)?/iy;
const OWNER_AFTER = /\s*[([]\s*T?_?(\d{1,9})\s*[)\]]|\s+T_?(\d{1,9})\b(?!\s*[:.]|\s+[a-z])|\(\)/iy;
const OPEN = /\s*[([]\s*/y;
const OWNER_INSIDE = /T_?(\d{1,9})\s*,\s*(?=\p{L})/iuy;
const ITEM = /[\p{L}\p{N}_][\p{L}\p{N}\p{M}_']*(?:\.[\p{L}\p{N}_]+)*/uy;
const THROUGH = /\s*(?:\.{2,3}|…|[-–,])\s*/y;
const VALUE = /\s*(?::?=|←|,(?=\s*[-+]?\d))\s*([^\s()[\]](?:[^()[\]]*[^\s()[\]])?)/y;
const CLOSE = /\s*[)\]]/y;
const SPACE = /\s+/y;

/** Reads one operation. `owner` is the transaction that a label or a column has named. */
export function readOperation(cursor: Cursor, owner: number | undefined): Operation {
  const start = cursor.mark();
  const [, name = '', number] = cursor.take(NAME) ?? [];
  const kind = KINDS.get(name.toLowerCase().replaceAll(/[_-]/g, ''));
  if (kind === undefined) {
    throw start.expected('an operation such as r1(X), w1(X), del1(X), scan1(A..M), c1 or a1');
  }
  const bare = kind === 'begin' || kind === 'commit' || kind === 'abort';
  const bracketed = !bare && cursor.take(OPEN) !== undefined;
  const named = number === undefined && cursor.take(bracketed ? OWNER_INSIDE : OWNER_AFTER);
  const digits = named ? (named[1] ?? named[2]) : number;
  const txn = digits === undefined ? owner : Number(digits);
  if (txn === undefined) throw start.expected("a transaction's number, as in r1(X) or T1: read(X)");
  if (bare) return { txn, kind, item: '' };

  // "read X" is clear enough, but "r1 w1" is not a read of the item w1.
  if (!bracketed && (name.length < 3 || !cursor.take(SPACE))) throw cursor.expected("'('");
  const operation = { txn, kind, ...readOperands(cursor, kind) };
  if (bracketed && !cursor.take(CLOSE)) throw cursor.expected("')'");
  return operation;
}

function readOperands(cursor: Cursor, kind: Kind): Pick<Operation, 'item' | 'last' | 'value'> {
  const start = cursor.mark();
  const item = readItem(cursor);
  if (kind !== 'scan') {
    const value = cursor.take(VALUE)?.[1];
    return kind === 'write' && value !== undefined ? { item, value } : { item };
  }
  if (!cursor.take(THROUGH)) throw cursor.expected("'..' and the range's last item");
  const last = readItem(cursor);
  if (compareItems(item, last) > 0) throw start.error(`the range ${item}..${last} runs backwards`);
  return { item, last };
}

export function readItem(cursor: Cursor): string {
  const item = cursor.take(ITEM)?.[0];
  if (item === undefined) throw cursor.expected("an item's name");
  if (item.length > 200) throw cursor.error("an item's name is at most 200 characters long");
  return item.normalize();
}
