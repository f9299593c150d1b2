import type { Isolation } from '../../index.js';
import { messageOf } from '../../runtime/errors.js';
import type { Group } from './grid.js';
import { type Conditions, measure } from './measure.js';
import { type Cell, type Failure, groupBy, type Run, type Sweep } from './result.js';
import type { LoadedWorkload } from './sources.js';
import { summarise } from './summary.js';

/** A finished repeat, with all that is needed to make a result of it later. */
export interface Entry {
  readonly cell: Cell;
  readonly digest?: string;
  readonly holdsFrom: Isolation;
  readonly run: Run;
}

export interface Turn {
  readonly cell: Cell;
  readonly loaded: LoadedWorkload;
}

export type Heading = Omit<Sweep, 'results' | 'failures'>;

/** Runs a grid's repeats, and keeps what they find. */
export class SweepRunner {
  private readonly failures: Failure[] = [];

  /** `entries` are those of an earlier sweep that this one goes on from. */
  constructor(
    private readonly heading: Heading,
    private readonly entries: Entry[],
  ) {}

  /**
   * The repeats still to run. Every protocol of a group has its first before any has its second, so
   * that a machine which drifts does not favour one.
   */
  plan(groups: readonly Group[]): Turn[] {
    const done = groupBy(this.entries, ({ cell }) => JSON.stringify(cell));
    return groups.flatMap(({ loaded, cells }) =>
      Array.from({ length: this.heading.repeats }, (_, repeat) =>
        cells
          .filter((cell) => repeat >= (done.get(JSON.stringify(cell))?.length ?? 0))
          .map((cell) => ({ cell, loaded })),
      ).flat(),
    );
  }

  /** A cell that fails is noted, and has no more turns. */
  async take({ cell, loaded }: Turn, conditions: Conditions): Promise<Entry | undefined> {
    if (this.hasFailed(cell)) return undefined;
    try {
      const run = await measure(cell, loaded, conditions);
      const entry = { cell, digest: loaded.digest, holdsFrom: loaded.workload.holdsFrom, run };
      this.entries.push(entry);
      return entry;
    } catch (error) {
      this.failures.push({ ...cell, error: messageOf(error) });
      return undefined;
    }
  }

  /** All so far. A cell that was interrupted has fewer `throughputs` than there are repeats. */
  get sweep(): Sweep {
    const byCell = groupBy(this.entries, ({ cell }) => JSON.stringify(cell));
    const results = [...byCell.values()].map((same) =>
      summarise(
        same[0].cell,
        same.map(({ run }) => run),
        same[0].holdsFrom,
      ),
    );
    return { ...this.heading, results, failures: this.failures };
  }

  private hasFailed(cell: Cell): boolean {
    return this.failures.some(
      ({ error: _, ...failed }) => JSON.stringify(failed) === JSON.stringify(cell),
    );
  }
}
