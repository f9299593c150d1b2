import { createHistogram, type RecordableHistogram } from 'node:perf_hooks';
import type { Database, Profile, Stats } from '../../index.js';
import { Actor } from '../../runtime/actors/actor.js';
import { openSubject } from '../peers/subject.js';
import type { ClientThread, Lap } from './client-thread.js';
import { type Cell, groupBy, type Latency, type Method, type Run } from './result.js';
import type { LoadedWorkload } from './sources.js';
import { StartingLine } from './starting-line.js';
import { addCounts, hottestOf, sum } from './summary.js';
import { Watchdog } from './watchdog.js';

export interface Conditions extends Method {
  readonly timeoutSeconds: number;
  readonly dataDir?: string;
  readonly url?: string;
}

type Clients = Actor<ClientThread>[];

const SHARED_WORDS = 1024;

/** One repeat: loads a fresh database, warms up, measures, and then checks the invariant. */
export async function measure(
  cell: Cell,
  loaded: LoadedWorkload,
  conditions: Conditions,
): Promise<Run> {
  const { protocol, params, durability, logging } = cell;
  const timeoutMs = 1000 * conditions.timeoutSeconds;
  const tables = loaded.workload.tables(params);
  const { heapBytes, dataDir, url } = conditions;
  const { db, dispose } = await openSubject(protocol, {
    tables,
    timeoutMs,
    heapBytes,
    durability,
    logging,
    dataDir,
    url,
  });
  const module = new URL('./client-thread.js', import.meta.url);
  const clients = Array.from({ length: cell.workers }, () => new Actor<ClientThread>(module));
  const watchdog = new Watchdog(db, timeoutMs + 1000 / (cell.rate ?? Infinity));
  try {
    const run = await Promise.race([
      drive(db, clients, cell, loaded.source, conditions),
      watchdog.alarm,
    ]);
    watchdog.look();
    // A native driver is left in a better state by a connection that closes than by a thread's end.
    await Promise.all(clients.map((client) => client.ask('close')));
    return { ...run, peakHeapBytes: watchdog.peakHeapBytes };
  } finally {
    watchdog.stop();
    await Promise.all(clients.map((client) => client.stop()));
    await dispose();
  }
}

async function drive(db: Database, clients: Clients, cell: Cell, source: string, method: Method) {
  const line = new StartingLine();
  const shared = new SharedArrayBuffer(SHARED_WORDS * Int32Array.BYTES_PER_ELEMENT);
  const orders = { handle: db.handle, line: line.buffer, shared, source, cell, seed: method.seed };
  await Promise.all(clients.map((client, index) => client.ask('load', { ...orders, index })));
  await Promise.all(clients.map((client) => client.ask('prepare')));
  await race(clients, line, method.warmupSeconds);
  const before = db.stats();
  const { laps, seconds } = await race(clients, line, method.seconds);
  const counts = countsBetween(before, db.stats());
  const tallies = await Promise.all(clients.map((client) => client.ask('tally')));
  return {
    throughput: Math.round(counts.commits / seconds),
    ...counts,
    ...latenciesOf(laps, seconds),
    ...profileOf(laps),
    violation: await clients[0].ask('check', addCounts(tallies)),
  };
}

/** The time runs from the common start until the last client has finished its last request. */
async function race(clients: Clients, line: StartingLine, seconds: number) {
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

function countsBetween(before: Stats, after: Stats) {
  const earlier: Record<string, number> = before.abortsByReason;
  const reasons = Object.entries(after.abortsByReason).map(
    ([reason, count]) => [reason, count - (earlier[reason] ?? 0)] as const,
  );
  return {
    commits: after.commits - before.commits,
    aborts: after.aborts - before.aborts,
    abortsByReason: Object.fromEntries(reasons.filter(([, count]) => count > 0)),
    rollbacks: after.rollbacks - before.rollbacks,
    priorityRuns: after.priorityRuns - before.priorityRuns,
  };
}

function latenciesOf(laps: Lap[], seconds: number): Pick<Run, 'latencyMicros' | 'classes'> {
  const kinds = laps.flatMap((lap) => lap.kinds).filter(({ count }) => count > 0);
  const classes = [...groupBy(kinds, ({ name }) => name)].map(([name, meters]) => [
    name,
    {
      throughput: Math.round(sum(meters.map(({ count }) => count)) / seconds),
      latencyMicros: percentilesOf(meters),
    },
  ]);
  return {
    latencyMicros: percentilesOf(laps.map((lap) => lap.all)),
    classes: Object.fromEntries(classes),
  };
}

function percentilesOf(meters: { latencyNanos: RecordableHistogram }[]): Latency {
  const nanos = createHistogram();
  for (const { latencyNanos } of meters) nanos.add(latencyNanos);
  const micros = (percentile: number) => Math.round(nanos.percentile(percentile) / 10) / 100;
  return { p50: micros(50), p99: micros(99), p999: micros(99.9) };
}

function profileOf(laps: Lap[]) {
  const totalMs = sum(laps.map(({ startedAt, stoppedAt }) => stoppedAt - startedAt));
  const all = (name: Exclude<keyof Profile, 'hottestKeys'>) =>
    laps.map(({ profile }) => profile[name]);
  const lost = {
    waiting: sum(all('waitingMs')) / totalMs,
    aborted: sum(all('abortedMs')) / totalMs,
    backoff: sum(all('backoffMs')) / totalMs,
    log: sum(all('logMs')) / totalMs,
    idle: sum(laps.map(({ idleMs }) => idleMs)) / totalMs,
  };
  return {
    time: { useful: Math.max(0, 1 - sum(Object.values(lost))), ...lost },
    hottestKeys: hottestOf(laps.flatMap(({ profile }) => profile.hottestKeys)),
    wastedOperations: sum(all('wastedOperations')),
    longestRetryStreak: Math.max(...all('longestRetryStreak')),
  };
}
