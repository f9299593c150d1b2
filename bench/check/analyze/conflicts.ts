import { Digraph } from '../digraph.js';
import { type Access, type Blame, blame, joinBlames, type Timeline } from './accesses.js';

/** An arc of the precedence graph, by the first pair of operations that makes it. */
export interface Conflict {
  readonly first: Access;
  readonly second: Access;
}

export class PrecedenceGraph {
  readonly conflicts: Conflict[];
  private readonly txns: number[];
  private readonly places: Map<number, number>;
  private readonly digraph: Digraph;

  constructor(timeline: Timeline) {
    this.txns = timeline.txns;
    this.places = new Map(this.txns.map((txn, place) => [txn, place]));
    this.conflicts = findConflicts(timeline);
    this.digraph = new Digraph(this.txns.length, (add) => {
      for (const [i, { first, second }] of this.conflicts.entries()) {
        add(this.placeOf(first.txn), this.placeOf(second.txn), i);
      }
    });
  }

  /** A shortest cycle, if there is any. */
  cycle(): Conflict[] | undefined {
    let shortest: number[] | undefined;
    this.digraph.forEachCyclicArc((from, to, conflict) => {
      if (shortest?.length === 2) return;
      const cycle = [conflict, ...(this.digraph.path(to, from) ?? [])];
      if (cycle.length < (shortest?.length ?? Infinity)) shortest = cycle;
    });
    return shortest?.map((i) => this.conflicts[i]);
  }

  /** For a graph with no cycle: the order that takes the lowest number whenever it has a choice. */
  serialOrder(): number[] {
    const waits = new Map(this.txns.map((txn) => [txn, new Set<number>()]));
    for (const { first, second } of this.conflicts) waits.get(second.txn)?.add(first.txn);
    const order: number[] = [];
    while (waits.size > 0) {
      const [next] = [...waits].find(([, awaited]) => awaited.size === 0) as [number, unknown];
      order.push(next);
      waits.delete(next);
      for (const awaited of waits.values()) awaited.delete(next);
    }
    return order;
  }

  shareACycle(a: number, b: number): boolean {
    const { component } = this.digraph;
    return this.places.has(a) && component[this.placeOf(a)] === component[this.placeOf(b)];
  }

  private placeOf(txn: number): number {
    return this.places.get(txn) as number;
  }
}

export function blameCycle(cycle: readonly Conflict[]): Blame {
  return joinBlames(
    cycle.map(({ first, second }) => blame`${first.operation} precedes ${second.operation}`),
  );
}

function findConflicts(timeline: Timeline): Conflict[] {
  const conflicts = new Map<string, Conflict>();
  /** For each item, each transaction's first read and first write. */
  const firsts = new Map<string, Map<string, Access>>();
  for (const second of timeline.accesses) {
    const earlier = firsts.get(second.item) ?? new Map<string, Access>();
    firsts.set(second.item, earlier);
    for (const first of earlier.values()) {
      if (first.txn === second.txn || !(first.writes || second.writes)) continue;
      const arc = `${first.txn} ${second.txn}`;
      if (!conflicts.has(arc)) conflicts.set(arc, { first, second });
    }
    const role = `${second.txn} ${second.writes}`;
    if (!earlier.has(role)) earlier.set(role, second);
  }
  return [...conflicts.values()];
}
