import { chooseDistributed } from '../../../dist/bench/cluster/choose.js';
import { simulate } from '../../../dist/bench/cluster/simulate.js';
import { Simulation } from '../../../dist/bench/cluster/simulation.js';
import { Summary } from '../../../dist/bench/cluster/summary.js';

/** Sites that have started, on a sound network, for a test to do things to. */
export function start(text, sites = 5) {
  const simulation = new Simulation(chooseDistributed(text, sites), { sites, seed: 1 });
  const wait = (ms) => simulation.agenda.runFor(ms);
  /** Gives an object that comes to hold the answer. */
  const submit = (site, request) => {
    const answer = {};
    simulation.submit(site, request, (given) => Object.assign(answer, given));
    return answer;
  };
  const ask = (site, request) => {
    const answer = submit(site, request);
    while (!('ok' in answer)) wait(1);
    return answer;
  };
  const sitesNoting = (wanted) =>
    simulation.notes.filter(({ kind }) => kind === wanted).map(({ site }) => site);
  /** Each site's rows, or undefined if it is down or busy. */
  const data = () => simulation.snapshots().map((snapshot) => snapshot?.data);
  wait(30);
  return { simulation, wait, submit, ask, sitesNoting, data };
}

/** The result of so many seeds, as the command would give it. */
export function underFaults(text, seeds, overrides = {}) {
  const usual = { sites: 5, seconds: 0.4, keys: 12, readRatio: 0.5, rate: 150 };
  const conditions = { ...usual, faults: ['crash', 'partition', 'loss'], ...overrides };
  const choice = chooseDistributed(text, conditions.sites);
  const summary = new Summary(choice);
  for (let seed = 1; seed <= seeds; seed++) summary.add(simulate(choice, { ...conditions, seed }));
  return summary.result;
}
