/** Messages go to stderr, so that `--json` stays one JSON value on stdout. */

/** Prevents a user's file from injecting terminal escape sequences. */
export function replaceControlCharacters(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, '\uFFFD');
}

export function warn(message: string): void {
  process.stderr.write(`eraid: ${replaceControlCharacters(message)}\n`);
}

/** Quotes `arg` for a POSIX shell, so that a printed command can be pasted. */
export function quoteShellArgument(arg: string): string {
  return /^[\w@%+=:,./-]+$/.test(arg) ? arg : `'${arg.replaceAll("'", "'\\''")}'`;
}

/** Formats an `eraid` command line. `args` defaults to the arguments of this process. */
export function formatCommandLine(args: readonly string[] = process.argv.slice(2)): string {
  return ['eraid', ...args].map(quoteShellArgument).join(' ');
}
