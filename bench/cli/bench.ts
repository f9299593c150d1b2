import type { Command } from 'commander';
import { expandGrid } from '../sweep/grid.js';
import { OutFolder } from '../sweep/out-folder.js';
import { describeScenario } from '../sweep/result.js';
import { type Heading, SweepRunner, type Turn } from '../sweep/sweep.js';
import { addBenchOptions, axesOf, type BenchOptions } from './bench-options.js';
import { formatSweep } from './bench-table.js';
import { defineCommand, EXIT_BROKEN, print, remark } from './command.js';
import { finishOnInterrupt, formatDuration, Progress } from './progress.js';
import { provenance } from './provenance.js';
import { plural } from './text-table.js';

const LONGEST_DEFAULT_WARMUP_SECONDS = 0.5;
/** About what it takes to start a repeat's threads. */
const START_SECONDS = 0.2;

export function addBenchCommand(program: Command): void {
  const command = defineCommand(program, 'bench', 'measure throughput, abort rate and latency', [
    '--protocol silo,2pl-rigorous:no-wait --workers 1,2 --set theta=0.6,0.9',
    '--workload tpcc --set warehouses=1,4 --out results',
  ]);
  addBenchOptions(command)
    .addHelpText(
      'after',
      '\nComma lists multiply into a grid. `lockpoint workloads` lists the parameters.',
    )
    .action(bench);
}

async function bench(options: BenchOptions): Promise<void> {
  const axes = await axesOf(options);
  const groups = expandGrid(axes);
  const heading = headingOf(
    options,
    axes.workloads.flatMap(({ notes }) => notes),
  );
  const out = options.out === undefined ? undefined : new OutFolder(options.out);
  const earlier = (await out?.resume(heading, axes.workloads, options.fresh === true)) ?? [];
  const runner = new SweepRunner(heading, earlier);
  const turns = runner.plan(groups);
  for (const line of [forecast(turns, heading, earlier.length), ...heading.notes])
    remark(options, line);

  const finish = () => {
    const { sweep } = runner;
    out?.save(sweep);
    out?.writeReport(sweep);
    print(options, sweep, () => `\n${formatSweep(sweep, options.classes === true)}`);
    if (out) remark(options, `\nReport: ${out.report}`);
    if (sweep.failures.length > 0 || sweep.results.some((r) => r.brokenPromise))
      process.exitCode = EXIT_BROKEN;
  };
  finishOnInterrupt(finish);
  const conditions = {
    ...heading,
    timeoutSeconds: options.timeout,
    dataDir: options.dataDir,
    url: options.url,
  };
  const take = async (turn: Turn) => {
    const entry = await runner.take(turn, conditions);
    if (entry) out?.add(entry);
    out?.save(runner.sweep);
  };
  await Progress.over(turns, take, ({ cell }) => `${cell.protocol}, ${describeScenario(cell)}`);
  finish();
}

function headingOf(
  { seconds, warmup, repeats, seed, heapBytes }: BenchOptions,
  notes: string[],
): Heading {
  return {
    ...provenance(),
    seed,
    seconds,
    warmupSeconds: warmup ?? Math.min(seconds, LONGEST_DEFAULT_WARMUP_SECONDS),
    repeats,
    heapBytes,
    notes,
  };
}

function forecast(
  turns: readonly Turn[],
  { seconds, warmupSeconds }: Heading,
  saved: number,
): string {
  const duration = formatDuration(turns.length * (seconds + warmupSeconds + START_SECONDS));
  const resumed = saved > 0 ? `, after the ${saved} already saved` : '';
  return `${plural(turns.length, 'run')}${resumed}: about ${duration}, and the time to load the data for each`;
}
