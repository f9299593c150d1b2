import type { Command } from 'commander';
import { MODELS, type Model } from '../check/history/anomalies.js';
import { checkModel } from '../check/history/check.js';
import { formatDot, parseHistory } from '../check/history/formats.js';
import { type Anomaly, checkHistory, type Verdict } from '../check/index.js';
import { readText, writeText } from '../common/files.js';
import { type CommonOptions, defineCommand, EXIT_BROKEN, print } from './command.js';

interface Options extends CommonOptions {
  readonly model: Model;
  readonly dot?: string;
}

export function addCheckCommand(program: Command): void {
  defineCommand(program, 'check', 'judge a recorded history', [
    'history.edn --model snapshot --dot cycles.dot',
  ])
    .argument('<file>', "a list-append history in Jepsen's EDN or JSON, or - for standard input")
    .option('--model <name>', MODELS.join(', '), checkModel, 'serializable')
    .option('--dot <file>', 'draw the cycles, for Graphviz')
    .action(async (file: string, options: Options) => {
      const { model, dot } = options;
      const verdict = checkHistory(parseHistory(await readText(file)), { model });
      if (dot) writeText(dot, formatDot(verdict.valid ? verdict.allowed : verdict.anomalies));
      print(options, { model, ...verdict }, () => formatVerdict(model, verdict));
      if (!verdict.valid) process.exitCode = EXIT_BROKEN;
    });
}

function formatVerdict(model: Model, { valid, anomalies, allowed }: Verdict): string {
  const types = (list: Anomaly[]) => [...new Set(list.map(({ type }) => type))].join(', ');
  const firstOfEach = anomalies.filter(({ type }, i) => type !== anomalies[i - 1]?.type);
  return [
    valid ? `valid under ${model}` : `not valid under ${model}: ${types(anomalies)}`,
    ...firstOfEach.map(formatAnomaly),
    ...(allowed.length > 0 ? [`Also seen, and allowed under ${model}: ${types(allowed)}`] : []),
  ].join('\n\n');
}

function formatAnomaly({ type, explanation, cycle }: Anomaly): string {
  if (!cycle) return `${type}\n  ${explanation}`;
  const ring = cycle.map(({ kind, to }) => ` ─${kind}→ T${to}`).join('');
  return [`${type}: T${cycle[0].from}${ring}`, ...cycle.map((step) => step.explanation)].join(
    '\n  ',
  );
}
