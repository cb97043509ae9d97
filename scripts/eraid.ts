#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { InputError } from '../firmware/errors.ts';
import { COMMANDS } from './commands/commands.ts';
import { moveJsonAfterCommand } from './commands/conventions.ts';
import { getPackageVersion } from './options/package.ts';
import { warn } from './report/terminal.ts';

const EXIT_BAD_INPUT = 2;
const EXIT_BUG = 70;

async function main(): Promise<void> {
  const program = new Command('eraid')
    .description('An energy-aware RAID controller, on a virtual clock or over NBD.')
    .version(getPackageVersion())
    .enablePositionalOptions()
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  const args = moveJsonAfterCommand(process.argv.slice(2));
  const commandName = args.find((arg) => arg !== 'help' && !arg.startsWith('-'));
  for (const [name, spec] of Object.entries(COMMANDS)) {
    const command = program.command(name).description(spec.summary);
    if (name === commandName) (await spec.load()).register(command);
  }
  await program.parseAsync(args, { from: 'user' });
}

function getExitCode(error: unknown): number {
  // Commander has already printed its own message.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_BAD_INPUT;
  // A failed system call on a file or socket is an environment error, and its message names the cause and the path.
  if (error instanceof InputError || (error instanceof Error && 'syscall' in error)) {
    warn(error.message);
    return EXIT_BAD_INPUT;
  }
  console.error(error);
  return EXIT_BUG;
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // EPIPE: a reader such as `head` closed the pipe.
  process.exit(error.code === 'EPIPE' ? process.exitCode : getExitCode(error));
});

// A closed stderr must not abort the command.
process.stderr.on('error', () => {});

// Awaited, so that a command that never settles exits with an error, and not with status 0.
await main().catch((error: unknown) => {
  process.exitCode = getExitCode(error);
});
