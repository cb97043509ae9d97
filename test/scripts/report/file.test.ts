import {
  chmodSync,
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatCsv } from '../../../scripts/report/csv.ts';
import { checkOutputs, writeOutput } from '../../../scripts/report/file.ts';
import { createTempDirectory } from '../../support/cli.ts';

function createDirectoryWithFile() {
  const dir = createTempDirectory();
  writeFileSync(join(dir, 'old'), 'old');
  return { dir, existingPath: join(dir, 'old') };
}

test('an output may be none of the inputs or other outputs, under any name', () => {
  const { dir, existingPath } = createDirectoryWithFile();
  symlinkSync(existingPath, join(dir, 'soft'));
  linkSync(existingPath, join(dir, 'hard'));
  for (const name of ['old', 'soft', 'hard']) {
    expect(() => checkOutputs({ '--csv': `${dir}/./${name}` }, [existingPath])).toThrow(/--csv: .* is an input/);
  }
  expect(() => checkOutputs({ '--csv': join(dir, 'new'), '--html': `${dir}/./new` })).toThrow(/also the file of --csv/);
  expect(() =>
    checkOutputs({ '--csv': existingPath, '--html': undefined, '--a': '/dev/null', '--b': '/dev/null' }),
  ).not.toThrow();
});

test('an unwritable path is rejected with its cause', () => {
  const { dir, existingPath } = createDirectoryWithFile();
  expect(() => checkOutputs({ '--csv': dir })).toThrow(/it is a directory/);
  expect(() => checkOutputs({ '--csv': join(dir, 'no', 'file') })).toThrow(/directory does not exist/);
  expect(() => checkOutputs({ '--csv': join(existingPath, 'file') })).toThrow(/is a file, not a directory/);
  expect(() => checkOutputs({ '--csv': '' })).toThrow(/name is empty/);
});

test('a write that fails half-way leaves the old file, and nothing else', () => {
  const { dir, existingPath } = createDirectoryWithFile();
  function* generateChunks() {
    yield 'x'.repeat(1 << 20);
    throw Object.assign(new Error(), { code: 'ENOSPC' });
  }
  expect(() => writeOutput(existingPath, generateChunks(), '--csv')).toThrow(/--csv: cannot write .* disk is full/);
  expect([readdirSync(dir), readFileSync(existingPath, 'utf8')]).toEqual([['old'], 'old']);
});

test('a write goes through a link, and keeps the mode', () => {
  const { dir, existingPath } = createDirectoryWithFile();
  chmodSync(existingPath, 0o600);
  symlinkSync(existingPath, join(dir, 'soft'));
  writeOutput(join(dir, 'soft'), ['n', 'ew']);
  expect([readFileSync(existingPath, 'utf8'), statSync(existingPath).mode & 0o777]).toEqual(['new', 0o600]);
  expect(lstatSync(join(dir, 'soft')).isSymbolicLink()).toBe(true);
});

test('in CSV, text cannot become a formula or another field, and numbers stay numbers', () => {
  const texts = ['=A1', '+1', '-2', '@x', ' =1', '\tx', 'a;=b', 'say "a, b"\n'];
  const row = [-2, 1e-7, Number.NaN, null, undefined, true, 'plain', ''];
  const columns = texts.map((name, index) => ({ csv: name, value: () => row[index] }));
  expect([...formatCsv([row], columns)].join('')).toBe(
    `'=A1,'+1,'-2,'@x,' =1,"'\tx","a;=b","say ""a, b""\n"\n-2,1e-7,,,,true,plain,\n`,
  );
});
