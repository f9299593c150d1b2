import { availableParallelism } from 'node:os';
import type { Command } from 'commander';
import { invalid, show } from '../../runtime/errors.js';
import { MAX_HEAP_BYTES, MAX_THREADS, MIN_HEAP_BYTES } from '../../runtime/limits.js';
import type { Logging } from '../../runtime/log/log-buffer.js';
import { WORKLOADS } from '../../workloads/registry.js';
import { type Cell, expandGrid, parametersOf, parseNumber } from '../grid.js';
import { measure } from '../measure.js';
import { type CellResult, describeMachine } from '../result.js';
import { describeCell, formatResults } from './bench-table.js';
import {
  type CommonOptions,
  choicesOption,
  defineCommand,
  EXIT_BROKEN,
  EXIT_INTERRUPTED,
  listOption,
  numberOption,
  print,
  secondsOption,
  splitList,
} from './command.js';
import { Progress } from './progress.js';

interface Options extends CommonOptions {
  readonly protocol?: string[];
  readonly workload?: string[];
  readonly workers?: string[];
  readonly set?: Map<string, string[]>;
  readonly durability?: Cell['durability'][];
  readonly logging?: Logging[];
  readonly dataDir?: string;
  readonly seconds: number;
  readonly warmup?: number;
  readonly repeats: number;
  readonly seed: number;
  readonly heapBytes: number;
}

const LONGEST_DEFAULT_WARMUP_SECONDS = 0.5;

export function addBenchCommand(program: Command): void {
  const example = '--protocol silo,2pl-rigorous:no-wait --workers 1,2 --set theta=0.6,0.9';
  const heapBytes = numberOption('--heap-bytes', {
    min: MIN_HEAP_BYTES,
    max: MAX_HEAP_BYTES,
    whole: true,
  });
  defineCommand(program, 'bench', 'measure throughput, abort rate and latency', [example])
    .option(
      '--protocol <names>',
      'name[:deadlock policy], or all (default)',
      listOption('--protocol'),
    )
    .option('--workload <names>', 'default: ycsb', listOption('--workload'))
    .option('--workers <counts>', 'threads; default: one a core', listOption('--workers'))
    .option('--set <name=values>', "a workload's parameter", addSetting)
    .option(
      '--durability <modes>',
      'off (default), async, sync',
      choicesOption('--durability', ['off', 'async', 'sync']),
    )
    .option(
      '--logging <schemes>',
      'deferred (default), immediate',
      choicesOption('--logging', ['deferred', 'immediate']),
    )
    .option('--data-dir <folder>', 'where to make durable databases; default: the temporary folder')
    .option('--seconds <n>', 'length of a repeat', secondsOption('--seconds'), 1)
    .option('--warmup <seconds>', 'default: as a repeat, at most 0.5', secondsOption('--warmup', 0))
    .option(
      '--repeats <n>',
      'measurements a cell',
      numberOption('--repeats', { min: 1, whole: true }),
      3,
    )
    .option('--seed <n>', 'fixes the requests', numberOption('--seed', { whole: true }), 1)
    .option('--heap-bytes <n>', 'size of the heap', heapBytes, 2 ** 30)
    .addHelpText('after', `\nComma lists multiply into a grid. Parameters:\n${parameterHelp()}`)
    .action(bench);
}

async function bench(options: Options): Promise<void> {
  const workers = options.workers?.map((text) =>
    parseNumber('--workers', text, { min: 1, max: MAX_THREADS, whole: true }),
  );
  const cells = expandGrid({
    protocols: options.protocol ?? ['all'],
    workloads: options.workload ?? ['ycsb'],
    workers: workers ?? [Math.min(availableParallelism(), MAX_THREADS)],
    durabilities: options.durability ?? ['off'],
    loggings: options.logging ?? ['deferred'],
    settings: options.set ?? new Map(),
  });
  const warmupSeconds = options.warmup ?? Math.min(options.seconds, LONGEST_DEFAULT_WARMUP_SECONDS);
  const machine = describeMachine();
  const results: CellResult[] = [];
  const progress = new Progress(cells.length);
  const report = () => print(options, { machine, results }, () => formatResults(machine, results));
  process.once('SIGINT', () => {
    progress.clear();
    if (options.json || results.length > 0) report();
    process.stdout.write('', () => process.exit(EXIT_INTERRUPTED));
  });
  try {
    for (const cell of cells) {
      progress.show(results.length, `${cell.protocol}, ${describeCell(cell)}`);
      results.push(await measure(cell, { ...options, warmupSeconds }));
    }
  } finally {
    progress.clear();
  }
  report();
  if (results.some((result) => result.brokenPromise)) process.exitCode = EXIT_BROKEN;
}

function addSetting(text: string, settings = new Map<string, string[]>()): Map<string, string[]> {
  const [, name, values] = /^\s*([^=]+?)\s*=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw invalid(`--set is like theta=0.6,0.9, not ${show(text)}`);
  return settings.set(name, [...(settings.get(name) ?? []), ...splitList(`--set ${name}`, values)]);
}

function parameterHelp(): string {
  const lines = WORKLOADS.map((workload) => {
    const defaults = Object.entries(parametersOf(workload)).map(
      ([name, p]) => `${name}=${p.default}`,
    );
    return `  ${workload.name}: ${defaults.join(' ')}`;
  });
  return lines.join('\n');
}
