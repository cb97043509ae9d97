import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { buildLines, expectInputError, readContent } from './support.ts';

const HASH = 'ab'.repeat(16);

describe('each format is detected, and gives the same two requests', () => {
  test.each([
    ['disksim-ascii', '3', '10.5 3 8 2 81\n1010.5 3 4294967296 16 100'],
    ['disksim-ascii', '3', '7000 3 8 2 1\n1000007000 3 4294967296 16 0'],
    ['spc', '3', '3,8,1024,R,0.25\n3,4294967296,8192,w,1.25,extra,fields'],
    ['msr', 'hm_3', '128166372003061629,hm,3,Read,4096,1024,9\n128166372013061629,HM,3,Write,2199023255552,8192,9'],
    ['msr-spreadsheet', '0', '128166372003061000 \tRead\t4096\t1024\n128166372013061000 \tWrite\t2199023255552\t8192'],
    ['fiu', '6_0', `5 42 nfsd 8 2 R 6 0 ${HASH}\n1000000005 42 Web Content 4294967296 16 W 6 0 ${HASH}`],
    ['alibaba', '3', '3,R,4096,1024,1577808000000626\n3,W,2199023255552,8192,1577808001000626'],
    ['alibaba', '3', 'device_id,opcode,offset,length,timestamp\n3,R,4096,1024,626\n3,W,2199023255552,8192,1000626'],
    ['tencent', '1283', '1538323200,8,2,0,1283\n1538323201,4294967296,16,1,1283'],
    [
      'systor',
      '3',
      '1455592800.012345000,,R,3,4096,1024\n1455592800.5,0.1,,3,0,0\n1455592801.012345000,0.1,W,3,2199023255552,8192',
    ],
    ['systor', '3', 'Timestamp,Response,IOType,LUN,Offset,Size\n1.5,0.1,R,3,4096,1024\n2.5,0.1,W,3,2199023255552,8192'],
    [
      'blkreplay',
      '0',
      'Made 4 May 2012\n\nstart ; sector; length ; op ; a=0 ; b=0\n 0.5 ; 8 ; 2 ; RA ; 0.0 ; 0.0\n 1.5 ; 4294967296 ; 16 ; W ; 0.0 ; 0.0',
    ],
    ['cloudphysics-csv', '0', 'version,time,op,size,lbn\n1,56,28,1024,8\n1,56,35,0,0\n1,57,2a,8192,4294967296'],
    [
      'fio-iolog',
      '/a',
      'fio version 3 iolog\n1 /a add\n5 /a read 4096 1024\n6 /a trim 0 512\n1000005 /a write 2199023255552 8192',
    ],
    ['fio-iolog', '/a', 'fio version 2 iolog\n/a read 4096 1024\n/a wait 1000 0\n/a write 2199023255552 8192'],
    [
      'blkparse',
      '8_0',
      '8,0 1 1 0.5 9 Q RA 8 + 2 [a b]\n8,0 1 2 0.6 9 D R 8 + 2 [a]\n8,0 1 3 1.5 9 Q FWS 4294967296 + 16 [a]',
    ],
    [
      'etw',
      '3',
      'DiskRead, 900, a.exe ( 4), 8, 0xf, 0x1000, 0x400, 400, 3, 0x1\nDiskWrite, 1000600, a,b.exe ( 4), 8, 0xf, 0x20000000000, 0x2000, 100, 3, 0x1',
    ],
    ['delimited', 'sda', 'Op|Size (KB)|LBA|note|Disk|time_us\nread|1|8|x|sda|5\nWRITE|8|4294967296|y|sda|1000005'],
    ['delimited', '0', '# time offset bytes is_read\n924000000.5 4096 1024 1\n924000001.5 2199023255552 8192 0'],
    ['delimited', '0', 'time,sector,sectors,rw\n1999-04-12 23:59:59.5,8,2,R\n1999-04-13 00:00:00.5,4294967296,16,W'],
  ])('%s %#', async (format, device, text) => {
    const trace = await readContent(text);
    expect(trace.format).toBe(format);
    expect(trace.rows).toEqual([
      [0, device, 4096, 1024, 'R'],
      [1000, device, 2 ** 41, 8192, 'W'],
    ]);
    expect((await readContent(text, { format })).rows).toEqual(trace.rows);
  });
});

test.each([
  ['a descriptive header on DiskSim', '# time dev blkno size flags\n0.5 3 8 2 1\n1.75 3 16 4 0', 'disksim-ascii'],
  ['a title with numbers', 'Trace of 12 April 1999\n0.5 3 8 2 1\n1.75 3 16 4 0', 'disksim-ascii'],
  ['thousands of comments', `${'#\n'.repeat(30_000)}0.5 3 8 2 1\n1.75 3 16 4 0`, 'disksim-ascii'],
  ['a decimal comma among commas', '3,8,1024,r,0,999500\n3,16,2048,w,1,000750', 'spc'],
  ['seconds and microseconds apart', 'sec,usec,dev,lba,bytes,rw\n5,999500,3,8,1024,R\n6,750,3,16,2048,W', 'delimited'],
  ['SCSI codes', 'lbn,op,size,time_ms,lun\n8,28,1024,0.5,3\n16,2A,2048,1.75,3', 'delimited'],
])('%s', async (_name, text, format) => {
  expect(await readContent(text)).toMatchObject({
    format,
    rows: [
      [0, '3', 4096, 1024, 'R'],
      [1.25, '3', 8192, 2048, 'W'],
    ],
  });
});

describe('a file as people save it reads like a clean one', () => {
  const header = 'time_s,device,offset_bytes,bytes,op\n';
  const body = '0.5,a,4096,512,Read\n0.75,b,8192,1024,Write\n1.5,a,0,512,Read\n';
  const clean = header + body;
  test.each([
    ['UTF-8 with a mark', `\uFEFF${clean}`],
    ['UTF-16', Buffer.from(`\uFEFF${clean}`, 'utf16le')],
    ['UTF-16, big-endian', Buffer.from(`\uFEFF${clean}`, 'utf16le').swap16()],
    ['invalid bytes in comments', Buffer.from(`# caf\xe9\n${clean}# \xff\n`, 'latin1')],
    ['an unclosed quote in a title', `"Cello\n${clean}`],
    ['CRLF', clean.replaceAll('\n', '\r\n')],
    ['CR', clean.replaceAll('\n', '\r')],
    ['blank lines and empty rows', `\n${clean.replaceAll('\n', '\n \n,,,,\n')}`],
    ['comments', `# 1,2,3,4,5\n${clean}#2,a,0,512,Read\n// the end`],
    ['a title', `Cello, 12 April 1999, 3 days\n\n${clean}`],
    ['a repeated header', `${header}${body.replace('\n', `\n\uFEFF${header}`)}`],
    ['tabs', clean.replaceAll(',', '\t')],
    ['runs of spaces', clean.replaceAll(',', '   ')],
    ['semicolons and decimal commas', clean.replaceAll(',', ';').replaceAll('.', ',')],
    ['quotes', clean.replace(/[^,\n]+/g, '"$&"')],
    ['padding and trailing separators', clean.replaceAll(',', ' , ').replaceAll('\n', ',\n')],
    ['another letter case', header.toUpperCase() + body.replaceAll('Read', 'READ').replace('Write', 'write')],
    ['no final newline', clean.trimEnd()],
    ['whole numbers with a point', clean.replace('4096', '4096.0')],
  ])('%s', async (_name, content) => {
    expect((await readContent(content)).rows).toEqual([
      [0, 'a', 4096, 512, 'R'],
      [250, 'b', 8192, 1024, 'W'],
      [1000, 'a', 0, 512, 'R'],
    ]);
  });
});

test('the fast path reads just what the general reader does', async () => {
  const digits = fc.oneof(fc.nat(3), fc.nat(), fc.constantFrom('007', '1.0', '', 'x', '999999999999999', '1e3', '"2"'));
  const time = fc
    .tuple(fc.nat(1e6), fc.constantFrom('', '.', '.25', '.123456789', '.1234567891'))
    .map((parts) => parts.join(''));
  const small = fc.oneof({ arbitrary: fc.nat(3), weight: 8 }, digits);
  const row = fc.tuple(time, small, digits, small, fc.constantFrom('0', '1', '1', '81', 'R', '1 9', ''));
  const property = fc.property(
    fc.array(row, { maxLength: 60, size: 'max' }),
    fc.constantFrom('\n', '\r\n'),
    async (rows, ending) => {
      const all = [...Array(70).fill(['0.5', 0, 0, 1, 1]), ...rows].map((cells) => cells.join(' '));
      // A space before each row keeps it off the fast path.
      const [unpadded, padded] = ['', ' '].map((pad) =>
        readContent(all.map((line) => pad + line + ending).join(''), { skipBad: true }),
      );
      expect(await unpadded).toEqual(await padded);
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 40 });
});

describe('times', () => {
  test('beyond 2^53 keep their last digit', async () => {
    const msr = await readContent('128166372003061629,h,0,Read,0,512,1\n128166372003061630,h,0,Read,0,512,1');
    expect(msr.rows[1][0]).toBe(0.0001);
    const nanos = await readContent('1700000000999999999 0 1 1 1\n1700000001000000000 0 1 1 1', { timeUnit: 'ns' });
    expect(nanos.rows[1][0]).toBe(0.000001);
  });

  test('a log without times needs a rate, and may repeat its header', async () => {
    const run = 'fio version 2 iolog\n/a add\n/a write 0 512\n';
    expect(await expectInputError(readContent(run + run))).toMatch(/has no times; give --rate/);
    expect((await readContent(run + run, { rate: '50' })).rows.map((row) => row[0])).toEqual([0, 20]);
  });

  test('appended fio runs follow each other', async () => {
    const run = 'fio version 3 iolog\n1000 /a read 0 512\n3000 /a read 0 512\n';
    expect((await readContent(run + run)).rows.map((row) => row[0])).toEqual([0, 2, 3, 5]);
  });

  test('a span past the limit is rejected at its line', async () => {
    expect(
      await expectInputError(readContent(`${buildLines(3, (index) => `${index}0.0 0 1 1 1`)}99999999999999.0 0 1 1 1`)),
    ).toMatch(/line 4: .* may span 1000 d .*--time-unit/);
  });
});

describe('blkparse', () => {
  const event = (time, rest) => `  8,0  1  1  ${time}  9  ${rest}\n`;

  test('without Q it counts D, and unwraps a time just below zero', async () => {
    const others = ['P N [a]', 'm N cfq1 x', 'D FN [a]', 'D R 36 (12 01) [smart]', 'D D 0 + 8 [a]', 'C R 8 + 8 [0]'];
    const { rows, notes } = await readContent(
      `Input file sda.blktrace.0 added\n${event('0.001000000', 'D R 8 + 8 [a]')}${others.map((rest) => event('0.2', rest)).join('')}` +
        `${event('1266874889.708551616', 'D W 16 + 8 [a]')}CPU0 (8,0):\n Reads Queued: 0, 0KiB\n\nSkips: 0 forward\n`,
    );
    expect(rows).toEqual([
      [0, '8_0', 8192, 4096, 'W'],
      [2, '8_0', 4096, 4096, 'R'],
    ]);
    expect(notes).toMatch(/no Q events, so D.*--event/);
  });

  test('a Q far into the file still decides', async () => {
    const text = buildLines(8000, () => event('0.1', 'D R 8 + 8 [a]')) + event('0.2', 'Q W 8 + 8 [a]');
    expect((await readContent(text)).rows).toHaveLength(1);
  });

  test('a sector count that is truncated is rejected', async () => {
    const text = event('0.1', 'Q R 8 + 256 [a]') + event('0.2', 'Q R 8 + 25');
    expect(await expectInputError(readContent(text))).toMatch('line 2: the event is cut short');
  });
});

test('ETW finds its columns through the header, and matches whole words', async () => {
  const names =
    'TimeStamp, Process Name ( PID), ThreadID, CPU, IrpPtr, ByteOffset, IOSize, ElapsedTime, DiskNum, FileName';
  const { rows } = await readContent(
    `BeginHeader\n   DiskRead, ${names}\n  DiskWrite, ${names}\nEndHeader\nOS Version: 6.0, Trace Size: 1KB\n` +
      'DiskReadInit, 5, sql ( 4), 8, 0, 0xf\n  DiskWrite, 3000, sql ( 4), 8, 0, 0xf, 0x0200, 0x2000, 1000, 1, "C:\\a,b"\n' +
      '   DiskRead, 4000, sql ( 4), 8, 0, 0xf, 0x0A00, 0x200, 3500, 2, "D:"\n',
  );
  expect(rows).toEqual([
    [0, '2', 2560, 512, 'R'],
    [1.5, '1', 512, 8192, 'W'],
  ]);
});

describe('--columns', () => {
  const expected = [
    [0, '7', 2048, 512, 'R'],
    [2, '7', 4096, 1024, 'W'],
  ];

  test('by position, by number and by header name', async () => {
    const body = '0 x 1000 2 512 7\n1 y 3000 4 1024 7\n';
    for (const [text, columns] of [
      [body, 'op:0=read,-,time:us,offset:1024,length:bytes,device'],
      [body, 'time=3:us,device=6,offset=4:KiB,length=5:bytes,op=1:1=write'],
      [`a b c d e f\n${body}`, 'time=C:us,device=f,offset=d:1k,bytes=e,is_write=a'],
    ]) {
      expect((await readContent(text, { columns })).rows).toEqual(expected);
    }
  });

  test('a guess at a unit is shown, and a numeric operation is never guessed', async () => {
    const guessed = await readContent('time,offset,size,op\n0.5,7,4096,R\n');
    expect(guessed.notes).toMatch('--columns time=1:s,offset=2:sectors,length=3:bytes,op=4');
    expect(await expectInputError(readContent('time,offset,size,rw\n0.5,7,4096,1\n'))).toMatch('op=4:1=read');
  });

  test.each([
    ['time,banana', '"banana" is not time'],
    ['time:furlongs', 'unknown unit'],
    ['time,time', 'second time column'],
    ['time,offset,op', 'no column is named as the length'],
    ['time=nowhere', 'does not have'],
  ])('%s is rejected', async (columns, message) => {
    expect(await expectInputError(readContent('1 2 3 4\n', { columns }))).toMatch(message);
  });
});

describe('damage', () => {
  const good = (index) => `${128166372003061629n + BigInt(index)},h,0,Read,4096,512,1`;

  test('a rounded offset is read at its value, with a warning', async () => {
    const { rows, notes } = await readContent('1.28166E+17,h,0,Read,1.82083E+11,512,1');
    expect(rows[0][2]).toBe(182_083_000_000);
    expect(notes).toMatch('spreadsheet');
  });

  test.each([
    ['1,h,0,Read,40', 'has 5 fields'],
    ['1,h,0,Read,40x6,512,1', 'the offset "40x6"'],
    ['1,h,0,Read,-512,512,1', 'the offset "-512"'],
    ['1,h,0,Read,"4,096",512,1', 'thousands separators'],
    ['1,h,0,Raed,0,512,1', 'the operation "Raed"'],
    ['#DIV/0!,h,0,Read,0,512,1', 'the time "#DIV/0!"'],
    [good(0).replace(',512,', ',99999999999,'), 'outside 0 to 4 GiB'],
    [good(0) + good(1), 'has 13 fields'],
    ['x'.repeat(600_000), 'longer than 64 KiB'],
  ])('%# gives its line and cause, or is skipped and counted', async (bad, cause) => {
    for (const before of [3, 9000]) {
      const text = `${buildLines(before, good).replaceAll('\n', '\r\n')}${bad}\n${good(before)}`;
      const message = await expectInputError(readContent(text));
      expect(message).toMatch(`line ${before + 1}: `);
      expect(message).toMatch(cause);
      const { rows, notes } = await readContent(text, { skipBad: true });
      expect(rows).toHaveLength(before + 1);
      expect(notes).toMatch('skipped 1 bad record');
    }
  });

  test('a damaged first line is not taken for a title', async () => {
    expect(await expectInputError(readContent(`1281663x,h,0,Read,0,512,1\n${buildLines(5, good)}`))).toMatch(
      'line 1: the time',
    );
  });

  test('a row wider than its header is rejected', async () => {
    expect(await expectInputError(readContent('op,lba,bytes,time_s\nR,8,512,0,5\nR,8,512,1,5'))).toMatch(
      'line 2: the line has 5 fields',
    );
  });

  test('nothing to read is an error', async () => {
    expect(await expectInputError(readContent('\n \n'))).toMatch('is empty');
    expect(await expectInputError(readContent('time,offset,size,op\n'))).toMatch('holds no');
    expect(await expectInputError(readContent('Dear diary, nothing happened.'))).toMatch(
      /no known trace format.*--columns/,
    );
  });
});
