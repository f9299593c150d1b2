import type { SiteId } from '../../protocols/distributed/site.js';
import type { Random } from '../../workloads/random.js';
import type { Fault } from './result.js';
import { CRASH_POINTS, type CrashPoint, type Simulation } from './simulation.js';

/** Crashes come on their own schedule, so several sites may be down at once. */
const BETWEEN_CRASHES_MS = [20, 400] as const;
const DOWN_MS = [10, 250] as const;
/** A doomed site crashes in its next step that forces the log, or else after this long. */
const DOOMED_MS = 10;
const BETWEEN_PARTITIONS_MS = [50, 500] as const;
const CUT_OFF_MS = [50, 300] as const;

/** Plans a run's faults, from now until `durationMs` has passed. Then it ends them all. */
export function inflict(
  simulation: Simulation,
  faults: readonly Fault[],
  { sites, durationMs, random }: { sites: number; durationMs: number; random: Random },
): void {
  const { agenda, network } = simulation;
  const at = (timeMs: number, run: () => void) => agenda.after(Math.min(timeMs, durationMs), run);
  const draw = ([least, most]: readonly [number, number]) => random.between(least, most);
  // Even a short run has each kind of fault.
  const first = (range: readonly [number, number]) => draw(range) % (durationMs / 2);

  network.lossy = faults.includes('loss');
  at(durationMs, () => {
    network.lossy = false;
  });

  const doomed = new Map<SiteId, CrashPoint>();
  simulation.crashPlan = (site, { forced }) => (forced ? doomed.get(site) : undefined);
  for (let time = first(BETWEEN_CRASHES_MS); faults.includes('crash') && time < durationMs; ) {
    const [site, point] = [random.below(sites), CRASH_POINTS[random.below(CRASH_POINTS.length)]];
    at(time, () => doomed.set(site, point));
    at(time + DOOMED_MS, () => doomed.delete(site) && simulation.crash(site));
    at(time + DOOMED_MS + draw(DOWN_MS), () => simulation.restart(site));
    time += draw(BETWEEN_CRASHES_MS);
  }

  for (
    let time = first(BETWEEN_PARTITIONS_MS);
    faults.includes('partition') && time < durationMs;
  ) {
    const minority = new Set<SiteId>();
    for (const size = random.between(1, sites >> 1); minority.size < size; )
      minority.add(random.below(sites));
    at(time, () => simulation.partition([...minority]));
    time += draw(CUT_OFF_MS);
    at(time, () => simulation.partition([]));
    time += draw(BETWEEN_PARTITIONS_MS);
  }
}
