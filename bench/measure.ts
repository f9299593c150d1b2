import { availableParallelism } from 'node:os';
import { createHistogram } from 'node:perf_hooks';
import { open } from '../index.js';
import { Actor } from '../runtime/actors/actor.js';
import type { ClientThread, Lap } from './client-thread.js';
import { type Cell, findWorkload } from './grid.js';
import { isAtLeast, isolationOf } from './isolation.js';
import { addCounts, type CellResult, median } from './result.js';
import { ScratchFolder } from './scratch.js';
import { StartingLine } from './starting-line.js';

export interface Method {
  readonly seconds: number;
  readonly warmupSeconds: number;
  readonly repeats: number;
  readonly seed: number;
  readonly heapBytes: number;
  readonly dataDir?: string;
}

/** Loads a fresh database, warms up, measures each repeat, and then checks the invariant. */
export async function measure(cell: Cell, method: Method): Promise<CellResult> {
  const workload = findWorkload(cell.workload);
  const { protocol, params, workers, durability, logging } = cell;
  const folder = durability === 'off' ? undefined : new ScratchFolder(method.dataDir);
  const storage = durability === 'off' ? {} : { path: folder?.path, durability, logging };
  const db = await open({
    protocol,
    tables: workload.tables(params),
    heapBytes: method.heapBytes,
    ...storage,
  });
  const line = new StartingLine();
  const module = new URL('./client-thread.js', import.meta.url);
  const clients = Array.from({ length: workers }, () => new Actor<ClientThread>(module));
  try {
    await Promise.all(
      clients.map((c, i) => c.ask('load', db.handle, line.buffer, cell, method.seed, i)),
    );
    await Promise.all(clients.map((client) => client.ask('prepare')));
    await race(clients, line, method.warmupSeconds);

    const before = db.stats();
    const latency = createHistogram();
    const throughputs = [];
    for (let repeat = 0; repeat < method.repeats; repeat++) {
      const { commits } = db.stats();
      const { laps, seconds } = await race(clients, line, method.seconds);
      throughputs.push(Math.round((db.stats().commits - commits) / seconds));
      for (const lap of laps) latency.add(lap.latencyNanos);
    }
    const after = db.stats();

    const tallies = await Promise.all(clients.map((client) => client.ask('tally')));
    const violation = await clients[0].ask(
      'check',
      tallies.reduce((a, b) => addCounts(a, b)),
    );
    const commits = after.commits - before.commits;
    const aborts = after.aborts - before.aborts;
    const byReason = addCounts({ ...after.abortsByReason }, before.abortsByReason, -1);
    const micros = (percentile: number) => Math.round(latency.percentile(percentile) / 10) / 100;
    const isolation = isolationOf(protocol);
    return {
      ...cell,
      isolation,
      throughput: median(throughputs),
      throughputs,
      commits,
      aborts,
      abortRate: aborts / (commits + aborts),
      abortsByReason: Object.fromEntries(Object.entries(byReason).filter(([, n]) => n > 0)),
      priorityRuns: after.priorityRuns - before.priorityRuns,
      latencyMicros: { p50: micros(50), p99: micros(99), p999: micros(99.9) },
      invariant: violation === undefined ? 'held' : 'violated',
      violation,
      brokenPromise: violation !== undefined && isAtLeast(isolation, workload.holdsFrom),
      oversubscribed: workers > availableParallelism(),
    };
  } finally {
    await Promise.all([db.close(), ...clients.map((client) => client.stop())]);
    folder?.remove();
  }
}

/** The time runs from the common start until the last client has finished its last request. */
async function race(clients: Actor<ClientThread>[], line: StartingLine, seconds: number) {
  const failed = new AbortController();
  line.reset();
  try {
    const [startedAt, laps]: [number, Lap[]] = await Promise.all([
      line.race(clients.length, seconds, failed.signal),
      Promise.all(clients.map((client) => client.ask('run'))),
    ]);
    return { laps, seconds: (Math.max(...laps.map((lap) => lap.stoppedAt)) - startedAt) / 1000 };
  } finally {
    failed.abort();
  }
}
