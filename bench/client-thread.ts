// One of a benchmark's threads. It makes its own requests, through the public API.
import { createHistogram, type RecordableHistogram } from 'node:perf_hooks';
import { attach, type Handle } from '../index.js';
import { serve } from '../runtime/actors/actor.js';
import { sleep } from '../runtime/memory/sleep.js';
import { Random } from '../workloads/random.js';
import type { Client, Params, RequestKind, Workload } from '../workloads/workload.js';
import { type Cell, findWorkload } from './grid.js';
import { StartingLine, wallClockMs } from './starting-line.js';

export interface Lap {
  readonly stoppedAt: number;
  readonly latencyNanos: RecordableHistogram;
}

/** Timing a request costs as much as a short one does, so only about this many are timed. */
const SAMPLES_A_SECOND = 20_000;

class ClientThread {
  private workload!: Workload;
  private client!: Client<Params>;
  private line!: StartingLine;
  private kinds: RequestKind[] = [];
  private totalWeight = 0;
  private timeEvery = 1;

  async load(handle: Handle, line: SharedArrayBuffer, cell: Cell, seed: number, index: number) {
    const thinkMs = Number(cell.params.thinkMicros) / 1000;
    this.workload = findWorkload(cell.workload);
    this.line = new StartingLine(line);
    this.client = {
      db: await attach(handle),
      params: cell.params,
      random: new Random(seed, index),
      index,
      count: cell.workers,
      think: thinkMs > 0 ? () => sleep(thinkMs) : () => {},
      thinks: thinkMs > 0,
      tally: {},
    };
    this.workload.load(this.client);
  }

  prepare(): void {
    this.kinds = Object.values(this.workload.mix(this.client)).filter(({ weight }) => weight > 0);
    this.totalWeight = this.kinds.reduce((sum, { weight }) => sum + weight, 0);
  }

  /** Makes requests, back to back, from the start to the stop. */
  run(): Lap {
    const { line, timeEvery } = this;
    const latencyNanos = createHistogram();
    let requests = 0;
    line.awaitStart();
    const startedAt = wallClockMs();
    do {
      const kind = this.draw();
      if (requests++ % timeEvery !== 0) {
        kind.run();
        continue;
      }
      const before = performance.now();
      kind.run();
      latencyNanos.record(Math.max(1, Math.round((performance.now() - before) * 1e6)));
    } while (line.running);
    const stoppedAt = wallClockMs();
    const rate = (1000 * requests) / (stoppedAt - startedAt);
    this.timeEvery = Math.ceil(rate / SAMPLES_A_SECOND);
    return { stoppedAt, latencyNanos };
  }

  tally(): Record<string, number> {
    return this.client.tally;
  }

  check(tally: Record<string, number>): string | undefined {
    return this.workload.invariant(this.client.db, this.client.params, tally);
  }

  private draw(): RequestKind {
    const { kinds } = this;
    let left = this.client.random.next() * this.totalWeight;
    let index = 0;
    for (; index < kinds.length - 1 && left >= kinds[index].weight; index++) {
      left -= kinds[index].weight;
    }
    return kinds[index];
  }
}

export type { ClientThread };

serve(new ClientThread());
