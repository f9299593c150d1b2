import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { invalid } from '../../runtime/errors.js';
import { appendText, readText, replaceText } from '../files.js';
import { renderReport } from '../report/render.js';
import { formatCsv } from './csv.js';
import type { Sweep } from './result.js';
import type { LoadedWorkload } from './sources.js';
import type { Entry, Heading } from './sweep.js';

/** What has to be the same for a sweep to go on from another. */
const basisOf = ({
  machine,
  seconds,
  warmupSeconds,
  seed,
  heapBytes,
}: Heading): Record<string, unknown> => ({
  cpu: machine.cpu,
  cores: machine.cores,
  node: machine.node,
  lockpoint: machine.lockpoint,
  seconds,
  warmupSeconds,
  seed,
  heapBytes,
});

/** Where a sweep saves. `runs.jsonl` has its basis and then a line a repeat; the rest is made from that. */
export class OutFolder {
  readonly report: string;
  private readonly runs: string;

  constructor(private readonly path: string) {
    this.runs = join(path, 'runs.jsonl');
    this.report = resolve(path, 'report.html');
  }

  /** The repeats that are already done. Refuses to mix them with others that are not comparable. */
  async resume(
    heading: Heading,
    workloads: readonly LoadedWorkload[],
    fresh: boolean,
  ): Promise<Entry[]> {
    const basis = basisOf(heading);
    const [saved = basis, ...entries] = fresh ? [] : await this.readLines();
    const refuse = (why: string) =>
      invalid(`${this.path} holds a sweep ${why}; use another folder, or --fresh to replace it`);
    const changed = Object.keys(basis).find((name) => saved[name] !== basis[name]);
    if (changed) throw refuse(`with ${changed} ${saved[changed]}, not ${basis[changed]}`);
    for (const { workload, digest } of workloads) {
      const isStale = (entry: Entry) =>
        entry.cell.workload === workload.name && entry.digest !== digest;
      if (entries.some(isStale)) throw refuse(`of another version of ${workload.name}`);
    }
    replaceText(this.runs, [basis, ...entries].map(lineOf).join(''));
    return entries;
  }

  add(entry: Entry): void {
    appendText(this.runs, lineOf(entry));
  }

  save(sweep: Sweep): void {
    replaceText(join(this.path, 'results.json'), `${JSON.stringify(sweep, null, 2)}\n`);
    replaceText(join(this.path, 'results.csv'), formatCsv(sweep));
  }

  writeReport(sweep: Sweep): void {
    replaceText(this.report, renderReport([{ name: 'results.json', sweep }]));
  }

  /** A last line with no end was cut off as it was written, and is run again. */
  private async readLines(): Promise<[Record<string, unknown>?, ...Entry[]]> {
    const lines = existsSync(this.runs) ? (await readText(this.runs)).split('\n').slice(0, -1) : [];
    const parse = (line: string, i: number) => {
      try {
        return JSON.parse(line);
      } catch {
        throw invalid(
          `${this.runs}, line ${i + 1}: not JSON; mend it, or use --fresh to replace the sweep`,
        );
      }
    };
    return lines.map(parse) as [];
  }
}

const lineOf = (value: unknown) => `${JSON.stringify(value)}\n`;
