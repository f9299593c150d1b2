import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { pathToFileURL } from 'node:url';
import { invalid, messageOf, show } from '../../runtime/errors.js';
import { WORKLOADS } from '../../workloads/registry.js';
import { defineWorkload, type Parameter, type Workload } from '../../workloads/workload.js';
import { readText } from '../files.js';
import { readYcsbFile } from './ycsb-file.js';

export interface LoadedWorkload {
  /** What was typed after `--workload`. */
  readonly source: string;
  readonly workload: Workload;
  /** Of a file's text, so that a sweep does not resume with another workload under the same name. */
  readonly digest?: string;
  readonly notes: readonly string[];
}

const THINK_MICROS: Parameter = {
  default: 0,
  max: 1_000_000,
  description: 'pause between operations, in microseconds',
};

export function parametersOf(workload: Workload): Record<string, Parameter> {
  return { ...workload.parameters, thinkMicros: THINK_MICROS };
}

/** A built-in workload by its name; or by its path a module, or a YCSB property file. */
export async function loadWorkload(source: string): Promise<LoadedWorkload> {
  const builtIn = WORKLOADS.find(({ name }) => name === source);
  if (builtIn) return { source, workload: builtIn, notes: [] };
  if (!existsSync(source) && !/[./\\]/.test(source)) {
    const names = WORKLOADS.map(({ name }) => name).join(', ');
    throw invalid(`unknown workload ${show(source)}; choose from ${names}, or give a file`);
  }
  const text = await readText(source);
  const digest = createHash('sha256').update(text).digest('hex').slice(0, 16);
  try {
    const isModule = /\.[cm]?[jt]s$/.test(source);
    const read = isModule
      ? { workload: await importWorkload(source), notes: [] }
      : readYcsbFile(basename(source), text);
    return { source, digest, ...read };
  } catch (error) {
    throw invalid(`${source}: ${messageOf(error)}`);
  }
}

async function importWorkload(path: string): Promise<Workload> {
  const module = await import(pathToFileURL(path).href);
  if (module.default === undefined) throw invalid('its default export has to be the workload');
  const workload = defineWorkload(module.default);
  return { ...workload, name: String(workload.name || basename(path)) };
}
