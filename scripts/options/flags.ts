/** Registers an option table as the flags of a command. */
import { type Command, Option } from 'commander';
import { type OptionSpec, type OptionTable, toFlagName } from './option.ts';

function createOption(name: string, spec: OptionSpec): Option {
  const long = spec.negated ? toFlagName(name).replace('--', '--no-') : toFlagName(name);
  const flags = [spec.short && `-${spec.short},`, long, spec.value && `<${spec.value}>`].filter(Boolean).join(' ');
  const option = new Option(flags, spec.default === undefined ? spec.help : `${spec.help} (default: ${spec.default})`);
  if (spec.group) option.helpGroup(`${spec.group}:`);
  if (spec.conflicts) option.conflicts(spec.conflicts);
  if (spec.repeatable) option.argParser((text: string, previous: string[] = []) => [...previous, text]);
  if (spec.separator)
    option.argParser((text: string, previous?: string) => (previous ? `${previous}${spec.separator}${text}` : text));
  return option;
}

/** The command's action then receives `RawOptions<typeof table>`. */
export function addOptions(command: Command, table: OptionTable): Command {
  for (const [name, spec] of Object.entries(table)) command.addOption(createOption(name, spec));
  return command;
}
