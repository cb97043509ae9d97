import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { parseJson } from '../../../devices/input/json.ts';
import { readTextFile } from '../../../devices/input/text.ts';
import { MIB } from '../../../firmware/units.ts';
import { scratchDir } from '../../support/cli.ts';

function read(bytes, rules = {}) {
  const path = join(scratchDir(), 'file');
  writeFileSync(path, bytes);
  return readTextFile(path, 100, rules);
}

test.each([
  ['a byte-order mark', Buffer.from('\uFEFFcafé\r\nb')],
  ['UTF-16', Buffer.from('\uFEFFcafé\r\nb', 'utf16le')],
  ['UTF-16 with its high bytes first', Buffer.from('\uFEFFcafé\r\nb', 'utf16le').swap16()],
  ['CR line terminators', Buffer.from('café\rb')],
  ['gzip', gzipSync('café\nb')],
])('a file with %s reads like a clean one', async (_, bytes) => {
  expect(await read(bytes)).toBe('café\nb');
});

test('an invalid byte becomes U+FFFD and leaves the other characters intact', async () => {
  expect(await read(Buffer.concat([Buffer.from('café '), Buffer.of(0xe9), Buffer.from('\nb')]))).toBe('café \uFFFD\nb');
});

test('a byte-order mark overrides the encoding option', async () => {
  expect(await read(Buffer.of(0xd6, 0xd0), { encoding: 'gbk' })).toBe('中');
  expect(await read('\uFEFFcafé', { encoding: 'gbk' })).toBe('café');
  expect(await read(Buffer.from('\uFEFFcafé', 'utf16le'), { encoding: 'gbk' })).toBe('café');
});

test.each(['klingon', 'iso-2022-kr', ''])('the encoding label %j is rejected', async (encoding) => {
  await expect(read('a', { encoding })).rejects.toThrow(`--encoding: "${encoding}" is not known`);
});

test('UTF-16 without a byte-order mark is rejected', async () => {
  await expect(read(Buffer.from('café', 'utf16le'))).rejects.toThrow(/not text/);
});

test('what cannot be read is refused with the cause', async () => {
  await expect(read('x'.repeat(101))).rejects.toThrow(/larger than the limit of 100 B/);
  await expect(read(gzipSync('x'.repeat(101)))).rejects.toThrow(/larger than the limit/);
  await expect(read(Buffer.alloc(20))).rejects.toThrow(/not text/);
  await expect(readTextFile(scratchDir(), 100)).rejects.toThrow(/folder/);
});

test('a long line is refused before the rest is read, unless it is JSON and JSON is wanted', async () => {
  const path = join(scratchDir(), 'file');
  const line = 'x'.repeat(5 * MIB);
  // The damage at the end is never reached.
  writeFileSync(path, gzipSync(`a\r\nb\r\n${line}${line}`).subarray(0, -9));
  await expect(readTextFile(path, 20 * MIB, { json: true })).rejects.toThrow(/line 3 is longer than 4 MiB/);
  writeFileSync(path, `["${line}"]`);
  await expect(readTextFile(path, 20 * MIB)).rejects.toThrow(/line 1 is longer/);
  expect(await readTextFile(path, 20 * MIB, { json: true })).toHaveLength(line.length + 4);
});

test.each([
  [' \n', /f is empty/],
  ['{\n"a": [1,\n2', /line 3: the JSON is cut short/],
  ['{\n"a": true,\n"b": NaN\n}', /line 3: not valid JSON at `NaN`/],
  ['{\n"a": "\\u00e9",\n}\n', /line 3: not valid JSON at `}`/],
])('bad JSON %j names its line', (text, message) => {
  expect(() => parseJson(text, 'f')).toThrow(message);
});
