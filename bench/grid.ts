import { chooseProtocol } from '../protocols/choose.js';
import { REGISTRY } from '../protocols/registry.js';
import { invalid, show, unknownName } from '../runtime/errors.js';
import type { Durability, Logging } from '../runtime/log/log-buffer.js';
import { WORKLOADS } from '../workloads/registry.js';
import type { Parameter, Params, ParamValue, Workload } from '../workloads/workload.js';

/** One measurement to make. */
export interface Cell {
  readonly protocol: string;
  readonly workload: string;
  readonly params: Params;
  readonly workers: number;
  readonly durability: 'off' | Durability;
  /** Unset if durability is off. */
  readonly logging?: Logging;
}

export interface Axes {
  readonly protocols: readonly string[];
  readonly workloads: readonly string[];
  readonly workers: readonly number[];
  readonly durabilities: readonly Cell['durability'][];
  readonly loggings: readonly Logging[];
  /** Values as typed, for each parameter. A workload that has no such parameter ignores them. */
  readonly settings: ReadonlyMap<string, readonly string[]>;
}

const THINK_MICROS: Parameter = {
  default: 0,
  max: 1_000_000,
  description: 'pause between operations, in microseconds',
};

export function findWorkload(name: string): Workload {
  const workload = WORKLOADS.find((entry) => entry.name === name);
  if (!workload)
    throw unknownName(
      'workload',
      name,
      WORKLOADS.map((entry) => entry.name),
    );
  return workload;
}

export function parametersOf(workload: Workload): Record<string, Parameter> {
  return { ...workload.parameters, thinkMicros: THINK_MICROS };
}

/** Checks each name, and replaces `all` with every protocol. */
export function expandProtocols(names: readonly string[]): string[] {
  const expanded = names.flatMap((name) => (name === 'all' ? REGISTRY.map((p) => p.name) : name));
  for (const name of expanded) chooseProtocol(name);
  return [...new Set(expanded)];
}

/** Every combination, with those that differ only in protocol together. Refuses any bad one. */
export function expandGrid(axes: Axes): Cell[] {
  const protocols = expandProtocols(axes.protocols);
  const workloads = axes.workloads.map(findWorkload);
  const known = new Set(workloads.flatMap((workload) => Object.keys(parametersOf(workload))));
  for (const name of axes.settings.keys()) {
    if (!known.has(name)) throw unknownName('parameter', name, known);
  }
  const storages = axes.durabilities.flatMap(
    (durability): Pick<Cell, 'durability' | 'logging'>[] =>
      durability === 'off'
        ? [{ durability }]
        : axes.loggings.map((logging) => ({ durability, logging })),
  );
  return workloads.flatMap((workload) =>
    combinations(workload, axes.settings).flatMap((params) =>
      axes.workers.flatMap((workers) =>
        storages.flatMap((storage) =>
          protocols.map((protocol) => ({
            protocol,
            workload: workload.name,
            params,
            workers,
            ...storage,
          })),
        ),
      ),
    ),
  );
}

function combinations(workload: Workload, settings: Axes['settings']): Params[] {
  let all: Params[] = [{}];
  for (const [name, parameter] of Object.entries(parametersOf(workload))) {
    const values = settings.get(name)?.map((text) => parseValue(name, parameter, text));
    all = all.flatMap((params) =>
      (values ?? [parameter.default]).map((value) => ({ ...params, [name]: value })),
    );
  }
  for (const params of all) {
    const objection = workload.objection?.(params);
    if (objection) throw invalid(`${workload.name}: ${objection}`);
  }
  return all;
}

function parseValue(name: string, parameter: Parameter, text: string): ParamValue {
  if (typeof parameter.default === 'number') return parseNumber(name, text, parameter);
  const choices = typeof parameter.default === 'boolean' ? ['true', 'false'] : parameter.choices;
  if (choices && !choices.includes(text)) throw unknownName(`value for ${name}:`, text, choices);
  return typeof parameter.default === 'boolean' ? text === 'true' : text;
}

export type Bounds = Pick<Parameter, 'min' | 'max' | 'whole'>;

export function parseNumber(name: string, text: string, bounds: Bounds): number {
  const { min = 0, max = Number.MAX_SAFE_INTEGER, whole = false } = bounds;
  const value = text.trim() === '' ? NaN : Number(text.replaceAll('_', ''));
  if (value >= min && value <= max && (!whole || Number.isInteger(value))) return value;
  const range = bounds.max === undefined ? `from ${min} up` : `from ${min} to ${max}`;
  throw invalid(`${name} is a ${whole ? 'whole ' : ''}number ${range}, not ${show(text)}`);
}
