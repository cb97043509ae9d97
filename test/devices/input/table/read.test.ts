import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readDevices } from '../../../../scripts/simulators/archive/devices.ts';
import { readFiles } from '../../../../scripts/simulators/pack/files.ts';
import { createTempDirectory } from '../../../support/cli.ts';

const CLEAN = 'name,size_gb,accesses_per_day\ncafé,1250.5,43200\nb,2,0\n';
const CLEAN_ROWS = [
  ['café', 1250.5e9, 0.5],
  ['b', 2e9, 0],
];

function writeTableFile(content) {
  const path = join(createTempDirectory(), 'list.csv');
  writeFileSync(path, content);
  return path;
}

async function readRows(content, options = {}) {
  const files = await readFiles(writeTableFile(content), options);
  return [...files.sizesBytes].map((bytes, file) => [
    files.getName(file),
    bytes,
    Number(files.ratesPerSecond[file].toPrecision(12)),
  ]);
}

test.each(
  Object.entries({
    clean: CLEAN,
    'a byte-order mark and CRLF': `\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`,
    'old Mac line ends, and none at the end': CLEAN.trim().replaceAll('\n', '\r'),
    'UTF-16 with tabs': Buffer.from(`\uFEFF${CLEAN.replaceAll(',', '\t')}`, 'utf16le'),
    gzip: gzipSync(CLEAN),
    'semicolons and decimal commas': 'sep=;\nName;Size (GB);Accesses per day\ncafé;1.250,5;43.200\nb;2;0\n;;\n',
    'no-break spaces in numbers': 'name;size GB;rate (1/d)\ncafé;1\u00a0250,5;43\u202f200\nb;2;0\n',
    'quotes, spaces and thousands': '"name", "sizeGB", "accessesPerDay"\n"café", "1,250.5", "43,200"\n b , 2.0 , 0\n',
    'a title, comments and totals': `Files, by size\n\n# exported today\n${CLEAN}# end\nTotal,1252.5,\n`,
    'other columns in another order':
      'owner,rate,size class,path,size\nx,0.5,big,café,1.2505e12\ny,0,small,b,2000000000\n',
    'units in the cells': 'file,size,rate\ncafé,1.2505 TB,30/min\nb,2000megabytes,0 per week\n',
    'a row of units': 'name,size,accesses\n,GB,per day\ncafé,1250.5,43200\nb,2,0\n',
    'a repeated header': CLEAN.replace('\nb,', '\nname,size_gb,accesses_per_day\nb,'),
    'a no-break space after a quote': CLEAN.replace('café', '"café"\u00a0'),
    'a line terminator in a column title': CLEAN.replace('size_gb', '"Size\nin GB"'),
    'a header that begins with #': `#${CLEAN}`,
    'an invalid byte in a comment': Buffer.concat([Buffer.from('# caf\xe9\n', 'latin1'), Buffer.from(CLEAN)]),
    'full-width digits': CLEAN.replace('43200', '４３２００'),
  }),
)('%s', async (_, content) => {
  expect(await readRows(content)).toEqual(CLEAN_ROWS);
});

test('a code page and a decimal mark are read once they are named', async () => {
  const legacy = Buffer.from('name;size_kb;rate\n\x80\xe9;1,500;2\n', 'latin1');
  expect(await readRows(legacy, { encoding: 'windows-1252', decimal: 'comma' })).toEqual([['€é', 1500, 2]]);
  expect(await readRows(legacy, { encoding: 'windows-1251', decimal: 'point' })).toEqual([['Ђй', 1.5e6, 2]]);
});

test('invalid bytes in a name are replaced, with a warning', async () => {
  const files = await readFiles(writeTableFile(Buffer.from('name,size,rate\na,1,1\n\x80\xe9,1,1\n', 'latin1')), {});
  expect(files.getName(1)).toBe('\uFFFD\uFFFD');
  expect(files.warnings).toEqual([expect.stringMatching(/line 3, column "name": invalid bytes.*--encoding/)]);
});

test('names stay as they are written', async () => {
  const names = ['007', '#draft#', ' padded ', 'a,"b"\nc', '=1+1', 'Total', '1e3'];
  const content = `name,size,rate\n${names.map((name) => `"${name.replaceAll('"', '""')}",1,1\n`).join('')}5" disk,1,1`;
  expect((await readRows(content)).map(([name]) => name)).toEqual([...names, '5" disk']);
});

test('a repeated name, and a last file called Total, are kept and pointed out', async () => {
  const files = await readFiles(writeTableFile('name,size,rate\na,1,1\na,2,1\ntotal,50,9\n'), {});
  expect([...files.sizesBytes]).toEqual([1, 2, 50]);
  expect(files.warnings).toEqual([
    expect.stringMatching(/line 4 .* kept/),
    expect.stringMatching(/line 3: "a" is a duplicate name/),
  ]);
});

test.each([
  ['', /is empty/],
  ['name,size,rate\n', /no rows/],
  ['a,1,2\n', /has no header/],
  [Buffer.from(CLEAN, 'utf16le'), /needs a byte-order mark/],
  ['name,size (blocks),rate\na,1,2\n', /line 1: found no size column among .*"size \(blocks\)"/],
  ['name,size_gb,size_mb,rate\na,1,1000,2\n', /"size_gb" and "size_mb" both/],
  ['name,size,accesses\na,1,2\n', /line 2, column "accesses": "2" has no unit/],
  ['name,size,rate\n"a\nb",1,2\nc,-1,2\n', /line 4, column "size": "-1" is not a number/],
  ['name,size,rate\na,1\n', /line 2, column "rate": "" is not/],
  ['name,size,rate\na,0x10,1\n', /unknown unit/],
  ['name,size,rate\na,1e999,1\n', /too large/],
  ['name,size,rate\na,1.5,1\n', /not whole bytes/],
  ['name,size,rate\na,1,234,5\n', /line 2: more fields/],
  ['name,size,rate,\na,1,234,5,\n', /line 2: more fields/],
  ['name,size,rate\n,1,1\n', /is not a name/],
  ['name,size,rate\n"a,1,1\nb,1,1\n', /line 2: a quote is opened/],
  ['name;size_mb;rate\na;1.234;2\n', /"1.234" may hold .* --decimal/],
  ['name,size_mb,rate\na,"1,234",2\n', /"1,234" may hold/],
  ['name;size_mb;rate\na;1,5;2\nb;2.5;2\n', /line 3.* decimal point, but line 2 has "1,5"/],
  ['name,size,rate\n"a,1,1\nb,1,1\n"c",1,1\n', /line 2: text follows a closing quote/],
  [Buffer.from('PK\x03\x04....'), /spreadsheet/],
  [gzipSync(CLEAN).subarray(0, 50), /list.csv: .*cut short/],
])('rejects %j', async (content, message) => {
  await expect(readRows(content)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(message),
  });
});

test.each([
  'name,capacity_gb,bandwidth_mb_per_s,active_watts,standby_watts,age_years\na,1000,80,9.5,1,2',
  'Device;Space (TB);Bandwidth (MBPS);Active Power Draw (W);Standby Power Draw (W);Age\na;1;80;9,5;1;24 months',
  'name,capacityBytes,bandwidthMBPerSecond,activeWatts,standbyWatts,ageDays\na,1e12,80,9.5,1,730',
  'name,size,speed,active,standby,age\na,1TB,80 MB/s,9.5 W,1W,2y',
])('devices: %s', async (content) => {
  const spec = {
    name: 'a',
    capacityBytes: 1e12,
    bytesPerSecond: 80e6,
    activeWatts: 9.5,
    standbyWatts: 1,
    ageMs: 730 * 864e5,
  };
  expect((await readDevices(writeTableFile(content), {})).specs).toEqual([spec]);
});

test.each([
  ['1000,80MB/s,9,1', /"capacity": "1000" is too small to be in bytes/],
  ['1TB,80,9,1', /"bandwidth": "80" is too small/],
  ['1TB,80 Mbps,9,1', /unknown unit/],
  ['1TB,80MB/s,1,9', /swapped/],
  ['1TB,80MB/s,0,0', /above zero/],
])('devices: rejects %s', async (row, message) => {
  await expect(readDevices(writeTableFile(`capacity,bandwidth,active,standby\n${row}`), {})).rejects.toThrow(message);
});
