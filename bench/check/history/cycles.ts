import { Digraph } from '../digraph.js';
import type { AnomalyType, CycleType, Findings } from './anomalies.js';
import { type Dependencies, ONWARD, REALTIME, RW, WR, WW } from './dependencies.js';

/** In each component, cycles are sought through this many edges, and the shortest is kept. */
const TRIES_PER_COMPONENT = 8;
/** The search for cycles with one `rw` may look at each edge about this often. */
const SINGLE_EFFORT = 16;

/** One dependency of a cycle: an edge out of a transaction, and the transaction that it leads to. */
interface Hop {
  readonly edge: number;
  readonly target: number;
}

/**
 * Finds cycles of dependencies, in time linear in the graph. Whether a model holds is settled by
 * strongly connected components, and so is exact; only the choice of examples has a budget.
 */
export class CycleSearch {
  private readonly reported = new Set<string>();

  constructor(
    private readonly graph: Dependencies,
    private readonly findings: Findings,
  ) {}

  run(): void {
    const whole = this.subgraph(WW, WR, RW, ONWARD);
    const cyclic: number[] = [];
    whole.forEachCyclicArc((_from, _to, edge) => cyclic.push(edge));
    if (cyclic.length === 0) return;
    const flow = this.subgraph(WW, WR);
    this.searchThrough(WW, this.subgraph(WW));
    this.searchThrough(WR, flow);
    this.searchForSingles(cyclic, flow);
    this.searchThrough(RW, this.withoutAdjacentRw(cyclic), true);
    this.searchThrough(RW, whole);
  }

  /** Call it once the graph has its real-time edges. */
  runWithRealTime(): void {
    this.searchThrough(REALTIME, this.subgraph(WW, WR, RW, REALTIME, ONWARD));
  }

  private subgraph(...wanted: number[]): Digraph {
    const { nodeCount, from, to, kinds } = this.graph;
    return new Digraph(nodeCount, (add) => {
      for (let edge = 0; edge < kinds.length; edge++) {
        if (wanted.includes(kinds[edge])) add(from[edge], to[edge], edge);
      }
    });
  }

  /**
   * Each node has a twin, reached by `rw` edges, that none leaves. So the cycles here are just those
   * that snapshot isolation forbids: the ones that never take two `rw` edges in a row.
   */
  private withoutAdjacentRw(edges: readonly number[]): Digraph {
    const { nodeCount, from, to, kinds } = this.graph;
    return new Digraph(2 * nodeCount, (add) => {
      for (const edge of edges) {
        const kind = kinds[edge];
        const target = to[edge] + (kind === RW || kind === ONWARD ? nodeCount : 0);
        if (kind !== ONWARD) add(from[edge], target, edge);
        if (kind !== RW) add(from[edge] + nodeCount, target, edge);
      }
    });
  }

  private searchThrough(kind: number, digraph: Digraph, twinned = false): void {
    const { kinds } = this.graph;
    const components = new Map<number, [number, number, number][]>();
    digraph.forEachCyclicArc((from, to, edge) => {
      if (kinds[edge] !== kind) return;
      const arcs = components.get(digraph.component[from]) ?? [];
      components.set(digraph.component[from], arcs);
      arcs.push([from, to, edge]);
    });
    for (const arcs of components.values()) {
      const stride = Math.ceil(arcs.length / TRIES_PER_COMPONENT);
      for (const [from, to, edge] of arcs.filter((_, i) => i % stride === 0)) {
        const back = digraph.path(to, from, (label) => kinds[label] === ONWARD) ?? [];
        const hops = this.hopsOf([edge, ...back]);
        this.report(twinned ? this.simplify(hops) : hops);
      }
    }
  }

  /** An `rw` edge whose target reaches its source by writes and reads alone. */
  private searchForSingles(cyclic: readonly number[], flow: Digraph): void {
    const { from, to, kinds, txns } = this.graph;
    const onward = new Map<number, number[]>();
    for (const edge of cyclic.filter((edge) => kinds[edge] === ONWARD)) {
      const edges = onward.get(from[edge]) ?? [];
      if (edges.length < TRIES_PER_COMPONENT) onward.set(from[edge], [...edges, edge]);
    }
    const budget = flow.work + SINGLE_EFFORT * kinds.length + 100_000;
    for (const edge of cyclic.filter((edge) => kinds[edge] === RW)) {
      for (const last of to[edge] < txns.length ? [edge] : (onward.get(to[edge]) ?? [])) {
        const back = flow.work < budget && flow.path(to[last], from[edge]);
        if (back) this.report([{ edge, target: to[last] }, ...this.hopsOf(back)]);
      }
    }
  }

  private hopsOf(edges: readonly number[]): Hop[] {
    const { to, kinds } = this.graph;
    const hops: Hop[] = [];
    for (const edge of edges) {
      const first = kinds[edge] === ONWARD ? (hops.pop() as Hop).edge : edge;
      hops.push({ edge: first, target: to[edge] });
    }
    return hops;
  }

  /** A walk may pass a transaction and its twin. Of the two loops so made, one still qualifies. */
  private simplify(walk: Hop[]): Hop[] {
    const kept: Hop[] = [];
    const places = new Map<number, number>();
    for (const hop of walk) {
      kept.push(hop);
      const place = places.get(hop.target);
      if (place === undefined) {
        places.set(hop.target, kept.length);
        continue;
      }
      const loop = kept.splice(place);
      if (this.classify(loop) !== 'G2-item') return loop;
      for (const { target } of loop.slice(0, -1)) places.delete(target);
    }
    return kept;
  }

  private classify(cycle: Hop[]): CycleType {
    const kinds = cycle.map(({ edge }) => this.graph.kinds[edge]);
    const misses = kinds.filter((kind) => kind === RW).length;
    if (misses === 0) return kinds.includes(WR) ? 'G1c' : 'G0';
    if (misses === 1) return 'G-single';
    const adjacent = kinds.some((kind, i) => kind === RW && kinds.at(i - 1) === RW);
    return adjacent ? 'G2-item' : 'G-nonadjacent';
  }

  private report(cycle: Hop[]): void {
    const { graph } = this;
    const realTime = cycle.some(({ edge }) => graph.kinds[edge] === REALTIME);
    const type: AnomalyType = `${this.classify(cycle)}${realTime ? '-realtime' : ''}`;
    const identity = `${type} ${cycle.map(({ target }) => target).sort()}`;
    if (this.reported.has(identity)) return;
    this.reported.add(identity);
    this.findings.add(type, cycle.length, () => {
      const dependencies = cycle.map(({ edge, target }) => graph.describe(edge, target));
      const facts = dependencies.map(({ explanation }) => explanation).join('; ');
      return {
        transactions: dependencies.map(({ from }) => from),
        explanation: `${facts}. So each comes before the next, and the last before the first`,
        cycle: dependencies,
      };
    });
  }
}
