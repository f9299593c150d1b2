// One of a benchmark's threads. It makes its own requests, through the public API.
import { attach, type Connection, type Handle } from '../../index.js';
import { serve } from '../../runtime/actors/actor.js';
import { sleep } from '../../runtime/memory/sleep.js';
import { Random } from '../../workloads/random.js';
import type { Client, Params, Workload } from '../../workloads/workload.js';
import { Mix } from './mix.js';
import type { Cell } from './result.js';
import { loadWorkload } from './sources.js';
import { StartingLine, wallClockMs } from './starting-line.js';

export interface Orders {
  readonly handle: Handle;
  readonly line: SharedArrayBuffer;
  readonly shared: SharedArrayBuffer;
  readonly source: string;
  readonly cell: Cell;
  readonly seed: number;
  readonly index: number;
}

export type Lap = ReturnType<ClientThread['run']>;

/** The kernel oversleeps, so the last of a pause is spun. */
const SPIN_MS = 0.15;
const LONGEST_NAP_MS = 10;

class ClientThread {
  private workload!: Workload;
  private connection!: Connection;
  private client!: Client<Params>;
  private line!: StartingLine;
  private mix!: Mix;
  private rate: number | undefined;

  async load({ handle, line, shared, source, cell, seed, index }: Orders): Promise<void> {
    const thinkMs = Number(cell.params.thinkMicros) / 1000;
    this.workload = (await loadWorkload(source)).workload;
    this.connection = await attach(handle);
    this.line = new StartingLine(line);
    this.rate = cell.rate;
    this.client = {
      db: this.connection,
      params: cell.params,
      random: new Random(seed, index),
      index,
      count: cell.workers,
      think: thinkMs > 0 ? () => sleep(thinkMs) : () => {},
      thinks: thinkMs > 0,
      tally: {},
      shared: new Int32Array(shared),
    };
    // Loading draws again if it restarts, so it must not share a stream with the requests.
    const loader = { ...this.client, random: new Random(seed, ~index) };
    if (this.workload.parallelLoad) this.workload.load(loader);
    else if (index === 0) this.workload.load({ ...loader, count: 1 });
  }

  prepare(): void {
    this.mix = new Mix(this.workload.mix(this.client), this.client.random);
  }

  /** Makes requests from the start to the stop. */
  run() {
    const { line, mix, connection } = this;
    connection.profile();
    line.awaitStart();
    const startedAt = wallClockMs();
    const idleMs = this.rate === undefined ? this.runBackToBack() : this.runAtRate(this.rate);
    const stoppedAt = wallClockMs();
    const seconds = (stoppedAt - startedAt) / 1000;
    return {
      startedAt,
      stoppedAt,
      idleMs,
      profile: connection.profile(),
      all: mix.all.take(seconds),
      kinds: mix.kinds.map(({ name, meter }) => ({ name, ...meter.take(seconds) })),
    };
  }

  tally(): Record<string, number> {
    return this.client.tally;
  }

  check(tally: Record<string, number>): string | undefined {
    const verdict = this.workload.invariant(this.connection, this.client.params, tally);
    if (verdict === true || verdict === undefined) return undefined;
    if (typeof verdict === 'string' || verdict === false)
      return verdict || 'the invariant is false';
    throw new Error('an invariant returns a string, a boolean or nothing, and is not async');
  }

  close(): void {
    this.connection.close();
  }

  private runBackToBack(): number {
    const { line, mix } = this;
    do mix.runOne();
    while (line.running);
    return 0;
  }

  /** A request that is late is not put off, so a stall shows in the latency of all behind it. */
  private runAtRate(rate: number): number {
    const { line, mix } = this;
    const { index, count } = this.client;
    const start = performance.now();
    let idleMs = 0;
    for (let turn = index; line.running; turn += count) {
      const dueAt = start + (1000 * turn) / rate;
      const idleFrom = performance.now();
      let now = idleFrom;
      for (; now < dueAt && line.running; now = performance.now()) {
        if (dueAt - now > SPIN_MS) sleep(Math.min(dueAt - now - SPIN_MS, LONGEST_NAP_MS));
      }
      idleMs += now - idleFrom;
      if (now >= dueAt) mix.runOne(dueAt);
    }
    return idleMs;
  }
}

export type { ClientThread };

serve(new ClientThread());
