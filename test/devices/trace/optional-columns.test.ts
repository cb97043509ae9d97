import { expect, test } from 'vitest';
import { buildLines, expectInputError, readColumns, readContent } from './support.ts';

const SNOOP_HEADER = 'TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)\n';

test.each([
  ['msr', '128166372003061629,h,0,Read,0,4096,12500\n128166372003071629,h,0,Read,0,4096,0\n', [null, 1.25, null, null]],
  ['systor', '1455645600.5,0.002,R,0,0,4096\n1455645601.5,,W,0,0,4096\n', [null, 2, null, null]],
  ['fiu', `89966527424461 12 Web Content 8 8 W 6 0 ${'a'.repeat(32)}\n`, ['Web Content', null]],
  ['biotracer', '80\t8\t4096\t0\t300.000000\t300.000100\t300.000200\t300.001000\n', [null, 1]],
  [
    'biosnoop',
    `${SNOOP_HEADER}1.000000 Web Content 5 sda R 0 512 4.12\n2.000000 db 5 W 8 512 -1\n`,
    ['Web Content', 4.12, 'db', null],
  ],
  ['iosnoop', 'STARTs COMM PID TYPE DEV BLOCK BYTES LATms\n5.000001 tar 7 R 8,0 0 512 0.50\n', ['tar', 0.5]],
  ['etw', 'DiskRead, 9000, a, b.exe ( 12), 4, 0xfffa, 0x0, 0x200, 1500, 0, 0x0\n', ['a, b.exe', 1.5]],
  ['a table', 'time_s,comm,lba,bytes,op,latency_us\n1,db,8,512,R,250\n', ['db', 0.25]],
  ['blkparse', '8,0 0 1 0.000000000 7 Q R 0 + 8 [Web Content]\n', ['Web Content', null]],
  ['ftrace', ' dd-1 [000] ..... 1.000000: block_rq_issue: 8,0 R 4096 () 0 + 8 be,0,4 [dd]\n', ['dd', null]],
])('%s gives its process names and response times, on request only', async (_, content, expected) => {
  expect((await readColumns([content])).flatMap((row) => row.slice(1))).toEqual(expected);
  expect((await readColumns([content], {}, {})).flatMap((row) => row.slice(1))).toEqual(expected.map(() => null));
});

test('the columns stay with their requests through sorting, merging, shaping and mapping', async () => {
  const formatRow = (index) => `${index}.000000 p${index} 5 sd${index} ${'RW'[index % 2]} 0 512 ${index / 100}\n`;
  const snoop = SNOOP_HEADER + buildLines(3000, (index) => formatRow(index ^ 2).trim());
  const spc = buildLines(1000, (index) => `0,0,512,r,${index}.5`);
  const options = { reorder: '8', only: 'reads', fold: '1000s', repeat: '2', speed: '2', fileDevices: 'shared' };
  const rows = await readColumns([spc, snoop], options);
  expect(rows).toHaveLength(5000);
  const getExpectedRow = ([device]) =>
    device === '0' ? [device, null, null] : [device, `p${device.slice(2)}`, device.slice(2) / 100];
  expect(rows.join('\n')).toBe(rows.map(getExpectedRow).join('\n'));
});

test('the name table is bounded, and --exclude-process matches names beyond its end', async () => {
  const names = [...Array.from({ length: 5000 }, (_, index) => `p${index}`), 'kworker/0:1', 'tracker-miner-'];
  const content = SNOOP_HEADER + buildLines(names.length, (index) => `${index}.000000 ${names[index]} 5 sda R 0 512 1`);
  const excludeProcess = ['p4999', 'kworker', 'tracker-miner-fs', 'absent'];
  const rows = await readColumns([content], { excludeProcess });
  expect(rows).toHaveLength(4999);
  expect(new Set(rows.map((row) => row[1])).size).toBe(4095);
  const { notes } = await readContent(content, { excludeProcess });
  expect(notes.match(/"\S+" matches no process/g)).toEqual(['"absent" matches no process']);
  expect(await expectInputError(readContent('0,0,512,r,0.5\n', { excludeProcess }))).toMatch(/has no process names/);
});
