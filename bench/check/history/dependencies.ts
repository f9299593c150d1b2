import type { Dependency } from './anomalies.js';
import { type Append, type List, type Read, showList, startsWith } from './lists.js';
import type { Txn } from './transactions.js';

export const WW = 0;
export const WR = 1;
export const RW = 2;
export const REALTIME = 3;
/** The way on from a junction. It is part of the edge that led there. */
export const ONWARD = 4;

/**
 * Who must come before whom. The nodes are the transactions, and then junctions: where each of many
 * transactions precedes each of many others, a junction between them keeps the edges few.
 */
export class Dependencies {
  nodeCount: number;
  /** For each edge. */
  readonly from: number[] = [];
  readonly to: number[] = [];
  readonly kinds: number[] = [];
  private readonly lists: (List | undefined)[] = [];

  constructor(readonly txns: readonly Txn[]) {
    this.nodeCount = txns.length;
  }

  addLists(lists: readonly List[]): void {
    // An indeterminate transaction has committed if anything that it appended was seen.
    const committed = Uint8Array.from(this.txns, ({ status }) => (status === 'ok' ? 1 : 0));
    for (const { order, appends } of lists) {
      for (const element of order) {
        const txn = appends.get(element)?.txn;
        if (txn?.status === 'info') committed[txn.id] = 1;
      }
    }
    for (const list of lists) this.addList(list, committed);
  }

  /** A chain of junctions, one for each completion, stands for the passing of time. */
  addRealTime(): void {
    const events = this.txns.flatMap((txn) => [
      { at: txn.invokedAt, txn, ends: false },
      ...(txn.status === 'ok' ? [{ at: txn.endedAt, txn, ends: true }] : []),
    ]);
    let now = this.nodeCount++;
    for (const { txn, ends } of events.sort((a, b) => a.at - b.at)) {
      if (ends) {
        this.add(now, this.nodeCount, ONWARD);
        now = this.nodeCount++;
        this.add(txn.id, now, REALTIME);
      } else {
        this.add(now, txn.id, ONWARD);
      }
    }
  }

  /** `edge` in words, where it leads in the end to the transaction `target`. */
  describe(edge: number, target: number): Dependency {
    const [first, second] = [this.txns[this.from[edge]], this.txns[target]];
    const ends = { from: first.name, to: second.name };
    const [a, b] = [`T${first.name}`, `T${second.name}`];
    const list = this.lists[edge];
    if (!list) return { ...ends, kind: 'realtime', explanation: `${a} ended before ${b} began` };
    const appended = (txn: Txn) =>
      [...list.appends.values()].filter((append) => append.txn === txn);
    const reads = (txn: Txn) => list.reads.filter((read) => read.txn === txn);
    const said = (kind: Dependency['kind'], explanation: string) => ({
      ...ends,
      kind,
      key: list.key,
      explanation,
    });
    if (this.kinds[edge] === WR) {
      const newest = reads(second)
        .map((read) => newestIn(list, read))
        .find((append) => append?.txn === first);
      return said('wr', `${a} appended ${newest?.element} to ${list}, and ${b} read that`);
    }
    const later = appended(second).map(({ element }) => element);
    if (this.kinds[edge] === WW) {
      const { element } = appended(first)[0];
      return said('ww', `${a} appended ${element} to ${list} before ${b} appended ${later.at(-1)}`);
    }
    const { elements } = reads(first).reduce((x, y) => (y.external < x.external ? y : x));
    const missed = later.find((element) => !elements.includes(element));
    return said(
      'rw',
      `${a} read ${showList(elements)} from ${list}, missing ${b}'s append of ${missed}`,
    );
  }

  private addList(list: List, committed: Uint8Array): void {
    const { order, appends } = list;
    const writers = order.map((element) => appends.get(element)?.txn.id ?? -1);
    const counts = (writer: number) => committed[writer] === 1;
    let lastWriter = -1;
    for (const writer of writers.filter(counts)) {
      if (lastWriter >= 0) this.add(lastWriter, writer, WW, list);
      lastWriter = writer;
    }
    const sawAll = new Set<number>();
    for (const read of list.reads) {
      const source = newestIn(list, read)?.txn.id ?? -1;
      if (counts(source)) this.add(source, read.txn.id, WR, list);
      if (!startsWith(order, read.elements)) continue;
      const next = writers[read.external];
      if (read.external === order.length) sawAll.add(read.txn.id);
      else if (counts(next) && next !== source) this.add(read.txn.id, next, RW, list);
    }
    if (appends.size === order.length && !writers.includes(-1)) return;
    const seen = new Set(order);
    const unseen = [...appends.values()].filter((a) => counts(a.txn.id) && !seen.has(a.element));
    this.addUnseen(list, lastWriter, sawAll, new Set(unseen.map(({ txn }) => txn.id)));
  }

  /** Appends that nobody read come, in an unknown order, after everything that was read. */
  private addUnseen(list: List, lastWriter: number, readers: Set<number>, writers: Set<number>) {
    if (writers.size === 0) return;
    const junction = this.nodeCount++;
    const both = [...writers].filter((writer) => readers.has(writer));
    for (const writer of writers) {
      if (lastWriter >= 0) this.add(lastWriter, writer, WW, list);
      // Through the junction, one that both read and wrote would seem to precede itself.
      if (!readers.has(writer)) this.add(junction, writer, ONWARD);
    }
    for (const reader of readers) {
      this.add(reader, junction, RW, list);
      if (both.length > 0)
        this.add(reader, both[0] === reader ? (both[1] ?? reader) : both[0], RW, list);
    }
  }

  private add(from: number, to: number, kind: number, list?: List): void {
    if (from === to) return;
    this.from.push(from);
    this.to.push(to);
    this.kinds.push(kind);
    this.lists.push(list);
  }
}

function newestIn(list: List, read: Read): Append | undefined {
  return list.appends.get(read.elements[read.external - 1]);
}
