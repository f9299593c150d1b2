import { TICK_MS } from '../../protocols/distributed/site.js';
import { Random } from '../../workloads/random.js';
import type { Choice } from './choose.js';
import { Clients } from './clients.js';
import { inflict } from './faults.js';
import { judge, settledContents } from './judge.js';
import type { Conditions, Run } from './run.js';
import { Simulation, STREAMS } from './simulation.js';
import { trialFor } from './trials/trials.js';

/** Time for the first election. */
const WARM_UP_MS = 30;
const LOOK_EVERY_MS = 50;
const LONGEST_SETTLING_MS = 10_000;

/** Room for a site that keeps every request in its log, and cannot collect its garbage. */
const heapBytesFor = (requests: number) => 2 ** 21 * Math.ceil((requests + 1) / 500);

/** One run: requests under faults, then calm until the sites agree, and then the checks. */
export function simulate(
  choice: Choice,
  conditions: Conditions,
  trace?: (line: string) => void,
): Run {
  const { sites, seed, faults, rate, seconds } = conditions;
  const simulation = new Simulation(choice, {
    sites,
    seed,
    trace,
    heapBytes: heapBytesFor(rate * seconds),
  });
  const { agenda } = simulation;
  const random = new Random(seed, STREAMS.clients);
  const trial = trialFor(choice, { ...conditions, random });
  const clients = new Clients(simulation, trial, random);
  agenda.runFor(WARM_UP_MS);

  const durationMs = seconds * 1000;
  const messagesBefore = simulation.messages;
  inflict(simulation, faults, { sites, durationMs, random: new Random(seed, STREAMS.faults) });
  // Requests come at random, whether or not the earlier ones have been answered.
  for (let atMs = 0; atMs < durationMs; atMs += random.exponential(1000 / rate)) {
    agenda.after(atMs, () => clients.call());
  }
  if (faults.includes('churn') && trial.churn) {
    clients.follow(
      trial.churn(() => agenda.nowMs < WARM_UP_MS + durationMs),
      clients.pickSite,
    );
  }
  agenda.runFor(durationMs);
  while (clients.pending > 0) agenda.runFor(TICK_MS);
  const messages = simulation.messages - messagesBefore;

  let snapshots = simulation.snapshots();
  const giveUpAtMs = agenda.nowMs + LONGEST_SETTLING_MS;
  while (typeof settledContents(trial, snapshots) === 'string' && agenda.nowMs < giveUpAtMs) {
    agenda.runFor(LOOK_EVERY_MS);
    snapshots = simulation.snapshots();
  }
  const { calls } = clients;
  const { notes } = simulation;
  const spans = simulation.states.spansSince(WARM_UP_MS);
  const facts = {
    seed,
    promises: trial.promises,
    calls,
    notes,
    messages,
    originMs: WARM_UP_MS,
    spans,
  };
  return { ...facts, ...judge(trial, calls, snapshots, notes) };
}
