import { invalid, show } from '../../../runtime/errors.js';
import { type Atom, atomOf, isAppend, type Txn } from './transactions.js';

export interface Append {
  readonly txn: Txn;
  readonly element: Atom;
  /** Whether its transaction appends nothing more to the list. */
  final: boolean;
}

/** A committed read. `external` is how much of it precedes the reader's own appends. */
export interface Read {
  readonly txn: Txn;
  readonly elements: readonly Atom[];
  readonly external: number;
  /** Whether it was made before the reader's first append to the list, and there was one. */
  beforeAppend: boolean;
}

/** All that a history says about one key. */
export class List {
  readonly appends = new Map<Atom, Append>();
  readonly reads: Read[] = [];
  /** Lists only grow, so the longest read shows the order of the key's versions. */
  longest: Read | undefined = undefined;

  constructor(readonly key: Atom) {}

  get order(): readonly Atom[] {
    return this.longest?.elements ?? [];
  }

  toString(): string {
    return `key ${this.key}`;
  }
}

/** A read that disagrees with its own transaction: with its appends, or with an earlier read. */
export type OnInternal = (
  list: List,
  read: Read,
  expected: readonly Atom[],
  reread: boolean,
) => void;

/** What a transaction has done to one list so far. */
interface Own {
  readonly appended: Atom[];
  lastAppend: Append | undefined;
  readonly reads: Read[];
}

export function gatherLists(txns: readonly Txn[], onInternal: OnInternal): List[] {
  const lists = new Map<Atom, List>();
  const owns = new Map<List, Own>();
  for (const txn of txns) {
    owns.clear();
    for (const step of txn.steps) {
      const key = atomOf(step[1]);
      const list = lists.get(key) ?? new List(key);
      const own = owns.get(list) ?? { appended: [], lastAppend: undefined, reads: [] };
      lists.set(key, list);
      owns.set(list, own);
      if (isAppend(step)) addAppend(list, own, { txn, element: atomOf(step[2]), final: true });
      else if (txn.status === 'ok') addRead(list, own, txn, elementsOf(step[2]), onInternal);
    }
  }
  return [...lists.values()];
}

function addAppend(list: List, own: Own, append: Append): void {
  if (list.appends.has(append.element)) {
    const what = `${show(append.element)} is appended to ${list} twice`;
    throw invalid(`${what}; a history can be checked only if each key's elements are unique`);
  }
  list.appends.set(append.element, append);
  if (own.lastAppend) own.lastAppend.final = false;
  else for (const read of own.reads) read.beforeAppend = true;
  own.lastAppend = append;
  own.appended.push(append.element);
}

function addRead(list: List, own: Own, txn: Txn, elements: Atom[], onInternal: OnInternal): void {
  const { appended } = own;
  const start = elements.length - appended.length;
  const seesOwn = appended.every((element, i) => elements[start + i] === element);
  const read = { txn, elements, external: seesOwn ? start : elements.length, beforeAppend: false };
  const [first] = own.reads;
  if (!seesOwn) {
    onInternal(list, read, [...appended], false);
  } else if (first && !(first.external === start && startsWith(elements, first.elements, start))) {
    onInternal(list, read, [...first.elements.slice(0, first.external), ...appended], true);
  }
  own.reads.push(read);
  list.reads.push(read);
  if (elements.length > list.order.length) list.longest = read;
}

function elementsOf(value: unknown): Atom[] {
  const elements = (value ?? []) as Atom[];
  return elements.some((element) => typeof element === 'object') ? elements.map(atomOf) : elements;
}

export function startsWith(list: readonly Atom[], prefix: readonly Atom[], length = prefix.length) {
  for (let i = 0; i < length; i++) if (list[i] !== prefix[i]) return false;
  return true;
}

/** A list as in a history, with the middle of a long one left out. */
export function showList(elements: readonly Atom[]): string {
  const short =
    elements.length > 12 ? [...elements.slice(0, 3), '…', ...elements.slice(-8)] : elements;
  return `[${short.join(' ')}]`;
}
