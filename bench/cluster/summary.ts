import { createHistogram } from 'node:perf_hooks';
import { median } from '../sweep/statistics.js';
import type { Choice } from './choose.js';
import type { ClusterResult, FailedRun, Timeline } from './result.js';
import type { Run } from './run.js';
import { blockedMsOf } from './state-log.js';
import type { Promises } from './trials/trial.js';

const PROMISES: Record<keyof Promises, string> = {
  strictlySerializable: 'strictly serializable',
  noStaleRead: 'no stale read',
  noLostWrite: 'no lost write',
  convergence: 'convergence',
};

/** Adds up one protocol's runs as they come, and keeps the timeline of one. */
export class Summary {
  timeline: Timeline | undefined;
  private readonly counts = {
    runs: 0,
    requests: 0,
    commits: 0,
    reads: 0,
    staleReads: 0,
    writes: 0,
    lostWrites: 0,
  };
  private readonly sums = { blockedMs: 0, messages: 0 };
  private readonly throughputs: number[] = [];
  private readonly latencyMicros = createHistogram();
  private readonly events: Record<string, number> = {};
  private readonly failures: FailedRun[] = [];
  private promises: string[] = [];

  /** `replayOf` gives the command for a seed. */
  constructor(
    private readonly choice: Choice,
    private readonly replayOf?: (seed: number) => string,
  ) {}

  add(run: Run): void {
    const { counts, events } = this;
    const { seed, calls, fates, violation } = run;
    counts.runs++;
    counts.requests += calls.length;
    for (const [i, { steps, status, startMs, endMs }] of calls.entries()) {
      if (status !== 'ok') continue;
      counts.commits++;
      if (steps.some(({ append }) => append === undefined)) counts.reads++;
      if (steps.some(({ append }) => append !== undefined)) counts.writes++;
      if (fates[i] === 'stale') counts.staleReads++;
      if (fates[i] === 'lost') counts.lostWrites++;
      this.latencyMicros.record(Math.max(1, Math.round(1000 * (endMs - startMs))));
    }
    for (const { kind } of run.notes) events[kind] = (events[kind] ?? 0) + 1;
    this.sums.blockedMs += blockedMsOf(run.spans);
    this.sums.messages += run.messages;
    if (run.throughput !== undefined) this.throughputs.push(run.throughput);
    const promised = Object.entries(PROMISES).filter(
      ([name]) => run.promises[name as keyof Promises],
    );
    this.promises = promised.map(([, words]) => words);
    if (violation) this.failures.push({ seed, violation, replay: this.replayOf?.(seed) });
    if (counts.runs === 1 || (violation && this.failures.length === 1))
      this.timeline = this.timelineOf(run);
  }

  get result(): ClusterResult {
    const { counts, sums, failures, throughputs } = this;
    const [p50, p99, p999] = [50, 99, 99.9].map((rank) => this.latencyMicros.percentile(rank));
    return {
      protocol: this.choice.text,
      settings: this.choice.settings,
      ...counts,
      availability: counts.commits / Math.max(1, counts.requests),
      blockedMs: sums.blockedMs / counts.runs,
      messagesPerCommit: sums.messages / Math.max(1, counts.commits),
      latencyMicros: { p50, p99, p999 },
      throughput: throughputs.length > 0 ? median(throughputs) : undefined,
      events: this.events,
      promises: this.promises,
      invariant: failures.length === 0 ? 'held' : 'violated',
      failures,
    };
  }

  private timelineOf({ seed, spans, calls, fates, originMs }: Run): Timeline {
    const round = (ms: number) => Math.round(10 * ms) / 10;
    return {
      protocol: this.choice.text,
      seed,
      spans: spans.map((span) => ({ ...span, fromMs: round(span.fromMs), toMs: round(span.toMs) })),
      requests: calls.map(({ site, startMs }, i) => ({
        site,
        atMs: round(startMs - originMs),
        fate: fates[i],
      })),
    };
  }
}
