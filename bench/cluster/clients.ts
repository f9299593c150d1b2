import type { Answer, SiteId } from '../../protocols/distributed/site.js';
import type { Random } from '../../workloads/random.js';
import type { Script, Task, Trial } from './trials/trial.js';

export type OnAnswer = (answer: Answer<unknown>) => void;

/** The reason given for a site that was running all along, and said nothing. */
export const UNANSWERED = 'no answer';

/** Sites as their clients see them, be they simulated or on threads. */
export interface Cluster {
  readonly nowMs: number;
  readonly runningSites: readonly SiteId[];
  /** `onAnswer` is called once, and later. */
  submit(site: SiteId, request: unknown, onAnswer: OnAnswer): void;
}

/** One request, as its client saw it. */
export interface Call extends Pick<Task, 'steps'> {
  readonly site: SiteId;
  readonly startMs: number;
  /** Places in the one order of all starts and ends. */
  readonly started: number;
  ended: number;
  endMs: number;
  /** `unknown` may have taken effect, or may yet. */
  status: 'ok' | 'undone' | 'unknown';
  /** If it is not ok, why. */
  reason?: string;
  /** If it is ok, the list that each step read. */
  lists: readonly (readonly number[])[];
}

/** Makes a trial's requests, each at some site that is running, and writes down what comes of them. */
export class Clients {
  readonly calls: Call[] = [];
  pending = 0;
  private moments = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly trial: Trial,
    private readonly random: Random,
  ) {}

  call(onEnd?: () => void, site = this.pickSite()): Call {
    const { cluster } = this;
    const { steps, script } = this.trial.next();
    const start = { site, startMs: cluster.nowMs, started: this.moments++ };
    const call: Call = {
      steps,
      ...start,
      ended: Infinity,
      endMs: Infinity,
      status: 'unknown',
      lists: [],
    };
    this.calls.push(call);
    this.pending++;
    this.follow(
      script,
      () => site,
      (outcome) => {
        call.ended = this.moments++;
        call.endMs = cluster.nowMs;
        if (outcome.ok) call.lists = outcome.lists;
        else call.reason = outcome.reason;
        call.status = outcome.ok ? 'ok' : outcome.undone ? 'undone' : 'unknown';
        this.pending--;
        onEnd?.();
      },
    );
    return call;
  }

  /** Submits each request that a script yields, and gives it the answer. */
  follow<Result>(
    script: Script<Result>,
    siteOf: () => SiteId,
    onEnd?: (result: Result) => void,
  ): void {
    const resume = (answer?: Answer<unknown>) => {
      const next = script.next(answer as never);
      if (next.done) onEnd?.(next.value);
      else this.cluster.submit(siteOf(), next.value, resume);
    };
    resume();
  }

  readonly pickSite = (): SiteId => {
    const { runningSites } = this.cluster;
    return runningSites[this.random.below(runningSites.length)] ?? 0;
  };
}
