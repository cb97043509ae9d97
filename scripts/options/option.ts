/**
 * Every option is declared as a row of an option table, keyed by its flag in camelCase. The command line, the library
 * and sweeps all read the table. Options are passed unparsed and without defaults, so that a stored array or an error
 * message can tell which ones the user set; `readOptions` parses them where they are used.
 */
import { InputError } from '../../firmware/errors.ts';

/** `flag` is the option name for error messages. */
export type Parser<Value> = (text: string, flag: string) => Value;

export interface OptionSpec {
  /** The placeholder for its value in `--help`. Omitted for a boolean flag. */
  readonly value?: string;
  readonly help: string;
  /** Its heading in `--help`. */
  readonly group?: string;
  /** In command-line syntax. A default that depends on another value is described in `help` instead. */
  readonly default?: string;
  /** If omitted, the value is the unparsed string. */
  readonly parse?: Parser<unknown>;
  readonly repeatable?: true;
  /** The flag may be repeated, and its values are joined with this into one string, which a sweep can vary. */
  readonly separator?: string;
  /** A boolean flag that is true unless `--no-NAME` is given. */
  readonly negated?: true;
  /** Its value is the path of a file that is read, or written. */
  readonly file?: 'input' | 'output';
  /** For an option that takes a name or a path: whether `text` is a path. */
  readonly isPath?: (text: string) => boolean;
  /** The letter of its short flag. */
  readonly short?: string;
  /** The key of an option that cannot be given with this one. */
  readonly conflicts?: string;
}

export type OptionTable = Readonly<Record<string, OptionSpec>>;

type RawValue<Spec> = Spec extends { repeatable: true } ? readonly string[] : string;
type Parsed<Spec> = Spec extends { parse: Parser<infer Value> } ? Value : string;
type Value<Spec> = Spec extends { repeatable: true }
  ? Parsed<Spec>[]
  : Parsed<Spec> | (Spec extends { default: string } ? never : undefined);

/** The options that the user set, unparsed. */
export type RawOptions<Table> = {
  readonly [Name in keyof Table]?: Table[Name] extends { value: string } ? RawValue<Table[Name]> : boolean;
};

/** Options from a program: also accepts a number for a numeric string, and a single value for a one-element list. */
export type OptionInput<Table> = {
  readonly [Name in keyof Table]?: Table[Name] extends { value: string }
    ? RawValue<Table[Name]> | string | number | (Table[Name] extends { separator: string } ? readonly string[] : never)
    : boolean;
};

export type ParsedOptions<Table> = {
  readonly [Name in keyof Table]: Table[Name] extends { value: string } ? Value<Table[Name]> : boolean;
};

export function toFlagName(name: string): string {
  return `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}

export function groupOptions<Table extends OptionTable>(group: string, table: Table): Table {
  return Object.fromEntries(Object.entries(table).map(([name, spec]) => [name, { ...spec, group }])) as Table;
}

export function pickOptions<Table extends OptionTable, Name extends keyof Table>(
  table: Table,
  names: readonly Name[],
): Pick<Table, Name> {
  return Object.fromEntries(names.map((name) => [name, table[name]])) as Pick<Table, Name>;
}

export function getOptionNames<Table extends OptionTable>(
  table: Table,
  except: readonly (keyof Table)[] = [],
): (keyof Table & string)[] {
  return Object.keys(table).filter((name) => !except.includes(name));
}

function readOption(name: string, spec: OptionSpec, rawOptions: unknown): unknown {
  if (spec.value === undefined) return Boolean(rawOptions ?? spec.negated);
  const texts = [rawOptions ?? spec.default ?? []].flat().map(String);
  const parse = (text: string): unknown => (spec.parse ? spec.parse(text, toFlagName(name)) : text);
  if (spec.repeatable) return texts.map(parse);
  return texts.length === 0 ? undefined : parse(texts.join(spec.separator ?? ','));
}

/** Parses every option of `table`, or its default. Other keys of `rawOptions` are ignored. */
export function readOptions<Table extends OptionTable>(
  table: Table,
  rawOptions: NoInfer<OptionInput<Table>>,
): ParsedOptions<Table> {
  const values = Object.entries(table).map(([name, spec]) => [name, readOption(name, spec, rawOptions[name])]);
  return Object.fromEntries(values);
}

/** Returns the input or output paths in `rawOptions`, keyed by flag. */
export function getFilePaths(table: OptionTable, rawOptions: object, kind: 'input' | 'output'): Record<string, string> {
  const files = Object.entries(rawOptions).filter(
    ([name, path]) => table[name]?.file === kind && path !== undefined && table[name].isPath?.(String(path)) !== false,
  );
  return Object.fromEntries(files.map(([name, path]) => [toFlagName(name), String(path)]));
}

/** Returns the command-line arguments equivalent to `rawOptions`. Keys that are not in `table` are omitted. */
export function formatArguments(table: OptionTable, rawOptions: Readonly<Record<string, unknown>>): string[] {
  return Object.entries(table).flatMap(([name, spec]) => {
    if (spec.value === undefined) return rawOptions[name] === true && !spec.negated ? [toFlagName(name)] : [];
    const texts = [rawOptions[name] ?? []].flat().map(String);
    return texts
      .flatMap((text) => (spec.separator ? text.split(spec.separator) : text))
      .flatMap((text) => [toFlagName(name), text]);
  });
}

/** For callers other than the command line, where a misspelt option would silently run a different experiment. */
export function rejectUnknownOptions(table: OptionTable, rawOptions: object): void {
  const unknown = Object.keys(rawOptions).find((name) => !Object.hasOwn(table, name));
  if (unknown === undefined) return;
  throw new InputError(`unknown option "${unknown}"; the options are ${getOptionNames(table).join(', ')}`);
}

/** Returns "FLAG REASON" for each of `names` that is set, so that it is not silently ignored. */
export function getUnusedOptionMessages<Options extends object>(
  rawOptions: Options,
  names: readonly (keyof Options & string)[],
  reason: string,
): string[] {
  const present = names.filter((name) => rawOptions[name] !== undefined && rawOptions[name] !== false);
  return present.map((name) => `${toFlagName(name)} ${reason}`);
}

export function rejectUnusedOptions<Options extends object>(
  rawOptions: Options,
  names: readonly (keyof Options & string)[],
  reason: string,
): void {
  const [message] = getUnusedOptionMessages(rawOptions, names, reason);
  if (message) throw new InputError(message);
}

/** The default `reason` for `rejectUnusedOptions`. */
export function formatNotApplicable(target: string): string {
  return `does not apply to ${target}; leave it out`;
}
