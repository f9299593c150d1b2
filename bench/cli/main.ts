#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { withoutPasswords } from '../../runtime/engines/postgres/url.js';
import { LockpointError, unknownName } from '../../runtime/errors.js';
import { VERSION } from '../version.js';
import { addAnalyzeCommand } from './analyze.js';
import { addBenchCommand } from './bench.js';
import { addCheckCommand } from './check.js';
import { addClusterCommand } from './cluster.js';
import { EXIT_USAGE } from './command.js';
import { addCrashCommand } from './crash.js';
import { addExploreCommand } from './explore.js';
import { addInspectCommand } from './inspect.js';
import { addProtocolsCommand } from './protocols.js';
import { addReplayCommand } from './replay.js';
import { addReportCommand } from './report.js';
import { addStressCommand } from './stress.js';
import { addWorkloadsCommand } from './workloads.js';

const program = new Command('lockpoint')
  .description('Compare concurrency-control protocols on real threads, and check every result.')
  .version(VERSION)
  .exitOverride()
  .configureOutput({ outputError: () => {} });
addBenchCommand(program);
addStressCommand(program);
addCrashCommand(program);
addCheckCommand(program);
addAnalyzeCommand(program);
addReplayCommand(program);
addExploreCommand(program);
addClusterCommand(program);
addReportCommand(program);
addProtocolsCommand(program);
addWorkloadsCommand(program);
addInspectCommand(program);
program.on('command:*', ([name]) => {
  throw unknownName(
    'command',
    name,
    program.commands.map((command) => command.name()),
  );
});

// A reader such as `head` may close the pipe early, which is no error.
process.stdout.on('error', (error) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof LockpointError) refuse(error.message);
  else if (!(error instanceof CommanderError)) throw error;
  else if (error.code === 'commander.unknownOption')
    refuse(`${reasonOf(error)}; ${validOptions()}`);
  else if (error.code === 'commander.help') process.exitCode = error.exitCode && EXIT_USAGE;
  else if (error.exitCode !== 0) refuse(reasonOf(error));
}

function refuse(reason: string): void {
  process.stderr.write(`lockpoint: ${withoutPasswords(reason).replaceAll(/\s*\n\s*/g, ' ')}\n`);
  process.exitCode = EXIT_USAGE;
}

function reasonOf(error: CommanderError): string {
  return error.message.replace(/^error: /, '');
}

function validOptions(): string {
  const command = program.commands.find((entry) => entry.name() === program.args[0]) ?? program;
  return `choose from ${command.options.map((option) => option.long).join(', ')}, --help`;
}
