import { statSync } from 'node:fs';
import { join } from 'node:path';
import { invalid, messageOf, show } from '../../runtime/errors.js';
import { readText } from '../files.js';
import { type Sweep, TIME_USES } from '../sweep/result.js';

/** The type of each field that the page relies on. */
const SWEEP_SHAPE = {
  'machine.cpu': 'string',
  command: 'string',
  seed: 'number',
  notes: 'array',
  failures: 'array',
  results: 'array',
};
const RESULT_SHAPE = {
  ...Object.fromEntries(
    ['protocol', 'workload', 'family', 'isolation', 'durability', 'invariant'].map((name) => [
      name,
      'string',
    ]),
  ),
  ...Object.fromEntries(
    [
      'workers',
      'throughput',
      'spread.min',
      'spread.max',
      'commits',
      'aborts',
      'abortRate',
      'rollbacks',
      'wastedOperations',
      'longestRetryStreak',
      'peakHeapBytes',
    ]
      .concat(
        ['p50', 'p99', 'p999'].map((name) => `latencyMicros.${name}`),
        TIME_USES.map((use) => `time.${use}`),
      )
      .map((name) => [name, 'number']),
  ),
  params: 'object',
  abortsByReason: 'object',
  classes: 'object',
  throughputs: 'array',
  hottestKeys: 'array',
};

/** Saved results: a file, or the folder that has one. */
export async function readSweep(source: string): Promise<Sweep> {
  const path = statSync(source, { throwIfNoEntry: false })?.isDirectory()
    ? join(source, 'results.json')
    : source;
  const text = await readText(path);
  try {
    const sweep: Sweep = JSON.parse(text);
    checkShape(sweep, SWEEP_SHAPE, '');
    for (const [i, result] of sweep.results.entries())
      checkShape(result, RESULT_SHAPE, `results[${i}].`);
    return sweep;
  } catch (error) {
    throw invalid(`${path} is not the JSON that lockpoint bench writes: ${messageOf(error)}`);
  }
}

function checkShape(value: unknown, shape: Record<string, string>, prefix: string): void {
  for (const [path, expected] of Object.entries(shape)) {
    const field = path
      .split('.')
      .reduce((outer, name) => (outer as Record<string, unknown>)?.[name], value);
    const type = Array.isArray(field) ? 'array' : field === null ? 'null' : typeof field;
    if (type !== expected)
      throw new Error(`${prefix}${path} should be of type ${expected}, and is ${show(field)}`);
  }
}
