import type { Command } from 'commander';
import { invalid } from '../../runtime/errors.js';
import type { Blame } from '../check/analyze/accesses.js';
import { type Analysis, analyzeSchedule } from '../check/analyze/analyze.js';
import { compareSchedules, type Equivalence } from '../check/analyze/equivalence.js';
import { LOCKING_RULES, type Locking } from '../check/analyze/locking.js';
import { parseSchedules } from '../check/schedule/parse.js';
import { listTransactions } from '../check/schedule/schedule.js';
import { alignColumns } from '../common/text-table.js';
import { type CommonOptions, defineCommand, print } from './command.js';
import { SCHEDULE_HELP, scheduleText } from './schedule-input.js';

export function addAnalyzeCommand(program: Command): void {
  defineCommand(program, 'analyze', 'judge a schedule, or compare two', [
    "'r1(A) w2(A) w1(A) w3(A)'",
    'first.txt second.txt',
  ])
    .argument('[schedule]', SCHEDULE_HELP)
    .argument('[other]', 'a second schedule, to test for equivalence')
    .action(
      async (first: string | undefined, other: string | undefined, options: CommonOptions) => {
        const schedules = parseSchedules(await scheduleText(first));
        if (other !== undefined) schedules.push(...parseSchedules(await scheduleText(other)));
        if (schedules.length > 2)
          throw invalid(`expected one or two schedules, found ${schedules.length}`);
        const analyses = schedules.map(analyzeSchedule);
        if (schedules.length === 1)
          return print(options, analyses[0], () => formatAnalysis(analyses[0]));
        const equivalence = compareSchedules(schedules[0], schedules[1]);
        print(options, { ...equivalence, analyses }, () =>
          [...analyses.map(formatAnalysis), formatEquivalence(equivalence)].join('\n\n'),
        );
      },
    );
}

function verdict(
  name: string,
  holds: boolean | null,
  reason: Blame | undefined,
  how = '',
): string[] {
  return [name, holds === null ? 'not decided' : holds ? 'yes' : 'no', reason?.text ?? how];
}

function formatAnalysis(analysis: Analysis): string {
  const { reasons, cycle, precedence, phenomena, locking } = analysis;
  const as = (order: number[] | null) =>
    order?.length ? `as ${listTransactions(order, ' ')}` : '';
  const rows = [
    verdict(
      'conflict serializable',
      analysis.conflictSerializable,
      reasons.conflictSerializable,
      as(analysis.serialOrder),
    ),
    verdict(
      'view serializable',
      analysis.viewSerializable,
      reasons.viewSerializable,
      as(analysis.viewOrder),
    ),
    ...(['recoverable', 'cascadeless', 'strict'] as const).map((name) =>
      verdict(name, analysis[name], reasons[name]),
    ),
    ...(locking ? lockingRows(locking) : []),
  ];
  const arcs = precedence.map(({ from, to, operations }) => [
    `  T${from} → T${to}`,
    operations.join(' before '),
  ]);
  if (cycle) arcs.push(['  cycle', listTransactions([...cycle, cycle[0]], ' → ')]);
  const points = locking?.lockPoints.map((p) => [
    `  T${p.txn}`,
    `${p.operation}, operation ${p.position}`,
  ]);
  const section = (title: string, lines: string[][] = []) =>
    lines.length > 0 ? `${title}\n${alignColumns(lines)}` : [];
  return [
    analysis.schedule,
    alignColumns(rows),
    section('Precedence graph', arcs),
    section('Lock points', points),
    section(
      'Phenomena',
      phenomena.map(({ type, text }) => [`  ${type}`, text]),
    ),
  ]
    .flat()
    .join('\n\n');
}

function lockingRows(locking: Locking): string[][] {
  return LOCKING_RULES.map((rule) =>
    verdict(
      `${rule === 'twoPhase' ? 'two-phase' : rule} locking`,
      locking[rule],
      locking.reasons[rule],
    ),
  );
}

function formatEquivalence({ conflictEquivalent, viewEquivalent, reasons }: Equivalence): string {
  return alignColumns([
    verdict('conflict equivalent', conflictEquivalent, reasons.conflictEquivalent),
    verdict('view equivalent', viewEquivalent, reasons.viewEquivalent),
  ]);
}
