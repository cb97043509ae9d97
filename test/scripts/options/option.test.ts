import { Command } from 'commander';
import { expect, test } from 'vitest';
import { DEFAULT_SETTINGS } from '../../../firmware/config.ts';
import { resolveSettings } from '../../../scripts/options/array.ts';
import { addOptions } from '../../../scripts/options/flags.ts';
import {
  filesOf,
  inGroup,
  notFor,
  readOptions,
  refuseUnknown,
  refuseUnused,
  unused,
} from '../../../scripts/options/option.ts';
import { integerIn, limited } from '../../../scripts/options/parsers.ts';

const TABLE = inGroup('Run', {
  diskCount: { value: 'N', help: 'disks', default: '8', parse: limited(integerIn(1, 9), (n) => n % 2 === 0, 'even') },
  fail: { value: 'N', help: 'disks to fail', repeatable: true, parse: integerIn(0, 8) },
  verify: { help: 'check reads' },
  hindsight: { help: 'skip the reference', negated: true },
  history: { value: 'file', help: 'earlier load', file: 'input' },
  output: { value: 'file', help: 'where to write', file: 'output', short: 'o', conflicts: 'verify' },
});

function command() {
  return addOptions(new Command().exitOverride().configureOutput({ writeErr() {} }), TABLE);
}

const typed = (line) => command().parse(line.split(' '), { from: 'user' }).opts();

test('the command line and a program give the same values', () => {
  const values = { diskCount: 4, fail: [1, 2], verify: true, hindsight: false };
  expect(readOptions(TABLE, typed('--disk-count 4 --fail 1 --fail 2 --verify --no-hindsight'))).toEqual(values);
  expect(readOptions(TABLE, values)).toEqual(values);
  expect(readOptions(TABLE, { fail: 3 })).toEqual({ diskCount: 8, fail: [3], verify: false, hindsight: true });
});

test('a bad value, an unknown name and a conflict are refused by name', () => {
  expect(() => readOptions(TABLE, { diskCount: 3 })).toThrow('--disk-count must be even, not 3');
  expect(() => refuseUnknown(TABLE, { toString: 1 })).toThrow('unknown option "toString"; the options are diskCount,');
  expect(() => typed('-o a --verify')).toThrow(/cannot be used with/);
});

test('help shows the group and the default', () => {
  const help = command().helpInformation();
  expect(help).toMatch(/Run:\n +--disk-count <N> +disks \(default: 8\)/);
});

test('only what was given can be unused: neither a default nor a switch that is off', () => {
  expect(unused({ ...typed('--fail 1'), verify: false }, ['diskCount', 'fail', 'verify'], 'is idle')).toEqual([
    '--fail is idle',
  ]);
  expect(() => refuseUnused(typed('--disk-count 8'), ['diskCount'], notFor('a trace'))).toThrow(
    '--disk-count does not apply to a trace; leave it out',
  );
});

test('files that are read are told from files that are written', () => {
  const given = typed('--history a.csv -o b.csv --fail 1');
  expect(filesOf(TABLE, given, 'input')).toEqual({ '--history': 'a.csv' });
  expect(filesOf(TABLE, given, 'output')).toEqual({ '--output': 'b.csv' });
});

test("the defaults in the help are the firmware's own", () => {
  expect(resolveSettings({})).toEqual(DEFAULT_SETTINGS);
});
