import type { Random } from '../../workloads/random.js';
import type { Crews } from './crews.js';
import { collectGarbage } from './garbage.js';
import { type Conditions, Instance } from './instance.js';
import type { Cell, Run } from './result.js';
import type { LoadedWorkload } from './sources.js';
import { takeTurns } from './turns.js';

/** Fewer would compare nothing, so these are loaded whatever they take. */
const LEAST_CELLS = 2;

/**
 * Loads as many of the cells as fit in memory, from the first on, and lets them take turns. Returns
 * the runs of those that finish. Each that does not is handed to `fail`, and the rest go on.
 */
export async function runWave(
  cells: readonly Cell[],
  loaded: LoadedWorkload,
  conditions: Conditions,
  crews: Crews,
  random: Random,
  fail: (cell: Cell, error: unknown) => void,
): Promise<Map<Cell, Run>> {
  const instances = await loadWave(cells, loaded, conditions, crews, fail);
  const drop = (instance: Instance, error: unknown) => {
    fail(instance.cell, error);
    return instance.dispose().catch(() => {});
  };
  const runs = new Map<Cell, Run>();
  for (const [instance, pace] of await takeTurns(instances, conditions, random, drop)) {
    try {
      const run = await instance.finish(pace);
      await instance.dispose();
      runs.set(instance.cell, run);
    } catch (error) {
      await drop(instance, error);
    }
  }
  // Where memory is short, none can be spared for idle threads.
  if (instances.length < cells.length) await crews.stop();
  return runs;
}

async function loadWave(
  cells: readonly Cell[],
  loaded: LoadedWorkload,
  conditions: Conditions,
  crews: Crews,
  fail: (cell: Cell, error: unknown) => void,
): Promise<Instance[]> {
  collectGarbage();
  const instances: Instance[] = [];
  const baseBytes = process.memoryUsage.rss();
  for (const cell of cells) {
    const eachBytes = (process.memoryUsage.rss() - baseBytes) / instances.length;
    const fits = eachBytes * (instances.length + 1) <= conditions.memoryBytes;
    if (!fits && instances.length >= LEAST_CELLS) break;
    try {
      instances.push(await Instance.load(cell, loaded, conditions, crews));
    } catch (error) {
      // It may be for want of room, or of a server's connections. It fails only if it does alone.
      if (instances.length > 0) break;
      fail(cell, error);
    }
  }
  return instances;
}
