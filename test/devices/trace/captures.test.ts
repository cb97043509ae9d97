/** The output of common tracing tools, in each tool's old and new formats. */
import { describe, expect, test } from 'vitest';
import { buildLines, expectInputError, readContent, readFiles, writeTraceFile } from './support.ts';

const BCC = 'TIME(s)     COMM           PID     DISK      T SECTOR     BYTES  LAT(ms)';
const THESIOS =
  'filename,file_offset,application,c_time,io_zone,redundancy_type,op_type,service_class,from_flash_cache,cache_hit,' +
  'request_io_size_bytes,disk_io_size_bytes,response_io_size_bytes,start_time,disk_time,simulated_disk_start_time,simulated_latency';

const SAMPLES = {
  "bcc's biosnoop, with a flush, a command and a compiler's warning": [
    'biosnoop',
    'sda',
    `In file included from /virtual/main.c:2:
1 warning generated.
${BCC}
0.000000    ?              0                 R -1         8         0.30
0.002000    Web Content 2  405     sda       R 8          1024      2.00
0.500000    kworker/1:1    9                 R 18446744073709551615 0          0.60
1.007000    R              7       sda       W 4294967296 8192      7.00
^C`,
  ],
  'biosnoop -Q -P, with an empty name': [
    'biosnoop',
    'sda',
    `TIME(s) COMM PID DISK T SECTOR BYTES  P QUE(ms) LAT(ms)
0.003000       0 sda R 8 1024   R    1.00    2.00
1.000500 a 7 sda W 4294967296 8192   S   -1.00    0.50`,
  ],
  "libbpf's biosnoop": [
    'biosnoop',
    'nvme0n1',
    `TIME(s)     COMM           PID     DISK    T    SECTOR     BYTES   LAT(ms)
0.000000    a              1       nvme0n1 RA   8          1024      0.125
0.100000    a              1       nvme0n1 FF   -1         0         0.125
0.200000    fstrim         1       nvme0n1 DS   64         1048576   0.125
1.000000    a              1       nvme0n1 FWFS 4294967296 8192      0.125`,
  ],
  'biosnoop without its header': [
    'biosnoop',
    'xvda1',
    `7.000004001    a b      1950   xvda1   R  8  1024       0.74
8.000004001    c      1950   xvda1   W  4294967296  8192       0.74`,
  ],
  'a bpftrace biosnoop that prints requests': [
    'biosnoop',
    'sda',
    `Attaching 4 probes...
TIME(ms) DISK COMM PID T SECTOR BYTES LAT(ms)
612 sda a b 4 R 8 1024 2
1610 sda c 4 W 4294967296 8192 0

@start[0xffff8]: 1234`,
  ],
  'iosnoop -ts': [
    'iosnoop',
    '202_1',
    `Tracing block I/O for 10 seconds (buffered)...
STARTs         ENDs           COMM             PID    TYPE DEV      BLOCK        BYTES     LATms
5982800.302061 5982800.302679 <...>            1809   RM   202,1    8            1024       0.62
5982800.402061 5982800.402679 jbd2/xvda1-8     212    FWS  202,1    18446744073709551615 0  0.62
5982801.302061 5982801.309061 Web Content      1809   WS   202,1    4294967296   8192       7.00

Ending tracing...`,
  ],
  'iosnoop -t, without its header': [
    'iosnoop',
    '8_0',
    '9.002000 a 1 R 8,0 8 1024 0.00\n10.002000 a 1 W 8,0 4294967296 8192 0.00',
  ],
  'iosnoop -t': [
    'iosnoop',
    '8_0',
    'ENDs COMM PID TYPE DEV BLOCK BYTES LATms\n9.002 a 1 R 8,0 8 1024 2.00\n10.005 a 1 W 8,0 4294967296 8192 5.00',
  ],
  "DTrace's iosnoop": [
    'iosnoop',
    '136_8',
    `STIME(us) STRTIME MAJ MIN   UID   PID D    BLOCK   SIZE       COMM PATHNAME
722594048435 2005 Jul 13 10:24:18 136 8 0 485 R 8 1024 tar /a b
722595048435 2005 Jul 13 10:24:19 136 8 0 485 W 4294967296 8192 sched <none>`,
  ],
  'ftrace of Linux 3': [
    'ftrace',
    '8_16',
    `# tracer: nop
     Web Content-400   [001]  5000.000001: block_rq_insert: 8,16 R 0 () 8 + 2 [Web Content]
     Web Content-400   [001]  5000.000002: block_rq_issue: 8,16 R 0 () 8 + 2 [Web Content]
          smartd-9     [000]  5000.100000: block_rq_issue: 8,16 R 36 (12 00 00 00 24 00 ..) 0 + 0 [smartd]
          <idle>-0     [000]  5000.200000: block_rq_issue: 8,16 FWS 0 () 18446744073709551615 + 0 [swapper/0]
     kworker/0:1-7     [000]  5001.000002: block_rq_issue: 8,16 W 0 () 4294967296 + 16 [kworker/0:1]`,
  ],
  'ftrace of Linux 6, after many other events': [
    'ftrace',
    '259_0',
    `# tracer: nop
${buildLines(2000, () => ' <idle>-0 (-------) [000] d..2. 4.000000: sched_switch: prev_comm=a "b prev_pid=0 ==> next_comm=c')}
 a-1 (      1) [003] ..... 4.900000: block_bio_queue: 259,0 RA 8 + 2 [a]
 a-1 (      1) [003] ..... 5.000000: block_rq_issue: 259,0 RA 1024 () 8 + 2 be,0,4 [a]
 a-1 (      1) [003] d.h1. 5.100000: block_rq_complete: 259,0 RA () 8 + 2 be,0,4 [0]
 a-1 (      1) [003] ..... 5.200000: block_rq_issue: 259,0 DS 4096 () 8 + 8 none,0,0 [a]
 a-1 (      1) [003] ..... 6.000000: block_rq_issue: 259,0 WFSU 8192 () 4294967296 + 16 0x2,0,4 [a + b]`,
  ],
  "ftrace's latency format": [
    'ftrace',
    '8_0',
    ' a-1 0..... 7us+: block_rq_issue: 8,0 R 1024 () 8 + 2 [a]\n a-1 0..... 1000007us : block_rq_issue: 8,0 W 8192 () 4294967296 + 16 [a]',
  ],
  'trace-cmd report -t': [
    'ftrace',
    '8_80',
    `cpus=4
 mount-5 [002]    53.633362001: block_rq_issue:       8,80 RSM 1024 () 8 + 2 [kworker/3:1H]
 mount-5 [002]    54.633362001: block_rq_issue:       8,80 W 8192 () 4294967296 + 16 [mount]`,
  ],
  'trace-cmd report -R, or too old for the kernel': [
    'ftrace',
    '8_16',
    `cpus=4
 a-5 [002] 53.500000: block_rq_issue:        dev=0x800010 sector=0x8 nr_sector=2 bytes=1024 rwbs=R comm=a cmd=
 a-5 [002] 54.500000: block_rq_issue: [FAILED TO PARSE] dev=8388624 sector=4294967296 nr_sector=16 bytes=8192 ioprio=0 rwbs=WS comm=a`,
  ],
  'perf script, with its header, stacks and periods': [
    'ftrace',
    '254_0',
    `# ========
# cmdline : /usr/bin/perf record -e block:block_rq_issue -a -g
Web Content 12/13 [006] 11879.392288:          1 block:block_rq_issue: 254,0 R 1024 () 8 + 2 [Web Content]
\tffffffff8142c2a1 blk_mq_start_request+0x81 ([kernel.kallsyms])

swapper     0 [006] 11880.392288:     block:block_rq_issue: 254,0 W 8192 () 4294967296 + 16 [kworker/u16:3]`,
  ],
  "ftrace's blk tracer": [
    'ftrace-blk',
    '8_16',
    `# tracer: blk
 a b-1 [000] .....   500.000100:   8,16   A   R 8 + 2 <- (8,17) 0
 a b-1 [000] .....   500.000100:   8,16   Q   R 8 + 2 [a b]
 a b-1 [000] .....   500.000150:   8,16   m   N bfq insert_request
 a b-1 [000] .....   500.000200:   8,16   D   R 8 + 2 [a b]
 a b-1 [000] .....   500.000300:   8,16   Q FWS [a b]
 a b-1 [000] .....   501.000100:   8,16   Q  WS 4294967296 + 16 [a b]`,
  ],
  "ftrace's blk tracer, with blk_classic": [
    'blkparse',
    '8_16',
    '# tracer: blk\n  8,16  0   500.000100000  7  Q   R 8 + 2 [a]\n  8,16  0   501.000100000  7  Q  WS 4294967296 + 16 [a]',
  ],
  'ftrace of Linux 6.19, with write-zeroes and zone operations': [
    'ftrace',
    '8_16',
    [
      '1.000000 R 8 + 2',
      '1.100000 WZS 64 + 2048',
      '1.200000 ZRA 0 + 8',
      '1.300000 ZF 0 + 8',
      '2.000000 ZAS 4294967296 + 16',
    ]
      .map((line) =>
        line.replace(/(\S+) (\S+) (.*)/, ' a-1 [001] ..... $1: block_rq_issue: 8,16 $2 0 () $3 be,0,4 [a]'),
      )
      .join('\n'),
  ],
  "libbpf's biosnoop -t, over midnight": [
    'biosnoop',
    'sdb',
    `TIMESTAMP    COMM    PID     DISK    T    SECTOR     BYTES   LAT(ms)
23:59:59.501 a b     812     sdb     RA   8          1024      1.000
00:00:00.504 a       812     sdb     WS   4294967296 8192      4.000`,
  ],
  "bcc's biosnoop, with a missed start": [
    'biosnoop',
    'sdb',
    `${BCC}\n0.000000 a 8 sdb R 8 1024 0.00\n0.500000 ? 0 <unknown> W 0 4096 0.30\n1.000000 ? 0 sdb W 4294967296 8192 0.00`,
  ],
  'an iolog with syncfs, and waits that count ms from the start of the job': [
    'fio-iolog',
    'f',
    'fio version 2 iolog\nf wait 2000 0\nf read 4096 1024\nf syncfs 0 0\nf wait 3000 0\nf write 2199023255552 8192',
  ],
  "an iolog whose waits follow fio's manual": [
    'fio-iolog',
    'f',
    `fio version 2 iolog\nf read 4096 1024\n${'f wait 250000 0\n'.repeat(4)}f write 2199023255552 8192`,
  ],
  DiskMon: [
    'diskmon',
    '1',
    '0\t0.250000\t0.00020000\t1\tRead\t8\t2\t\r\n1\t1.250000\t0.00020000\t1\tWrite\t4294967296\t16\t\r\n',
  ],
  'DiskMon with a header and decimal commas': [
    'diskmon',
    '1',
    '#\tTime\tDuration (s)\tDisk\tRequest\tSector\tLength\n0\t0,25\t0,0002\t1\tRead\t8\t2\n1\t1,25\t0,0002\t1\tWrite\t4294967296\t16',
  ],
  'DiskMon by the clock, over midnight': [
    'diskmon',
    '1',
    '0\t11:59:59.250 PM\t0.0002\t1\tRead\t8\t2\n1\t12:00:00.250 AM\t0.0002\t1\tWrite\t4294967296\t16',
  ],
  'Thesios, in joined shards': [
    'thesios',
    '9f',
    `${THESIOS}
9f,4096,spanner,17,COLD,ERASURE_CODED,READ,OTHER,0,1,1024,0,1024,1705276800.25,0.0,0.0,0.001
${THESIOS}
9f,2199023255552,e1,17,WARM,REPLICATED,WRITE,LATENCY_SENSITIVE,0,-1,8192,0,0,1705276801.25,0.0,0.0,1e-05`,
  ],
  'Thesios, with some columns in another order': [
    'thesios',
    'a',
    'start_time,op_type,filename,request_io_size_bytes,file_offset\n5.5,READ,a,1024,4096\n6.5,WRITE,a,8192,2199023255552',
  ],
  BIOtracer: [
    'biotracer',
    '0',
    '8\t\t3\t1024\t4\t\t300.5\t300.6\t300.7\t300.8\n4294967296\t16\t8192\t5\t\t301.5\t301.6\t301.7\t301.8',
  ],
  'ETW with a CPU column and no header': [
    'etw',
    '3',
    `${buildLines(900, () => 'CSwitch, 5, a.exe ( 4), 8, 1')}DiskRead, 900, a.exe ( 4), 8, 1, 0xffffe288b23f1b20, 0x1000, 0x400, 400, 3, 0x060043
DiskWrite, 1000600, a,b.exe ( 4), 8, 0, 0xffffe288b23f1b20, 0x20000000000, 0x2000, 100, 3, 0x060043`,
  ],
};

test.each(Object.keys(SAMPLES))('%s', async (name) => {
  const [format, device, text] = SAMPLES[name];
  const rows = [
    [0, device, 4096, 1024, 'R'],
    [1000, device, 2 ** 41, 8192, 'W'],
  ];
  expect(await readContent(text)).toMatchObject({ format, rows });
  expect((await readContent(text.replace(/\r?\n/g, '\r\n'), { format })).rows).toEqual(rows);
});

describe('biosnoop and iosnoop', () => {
  const row = (seconds, rest = '4096 0.00') => `${seconds.toFixed(6)} a 1 sda R 8 ${rest}\n`;

  test('a megabyte that runs into a long latency is split from it', async () => {
    expect(
      (await readContent(`${BCC}\n${row(0)}${row(9, '10485768000.00')}${row(10)}`)).rows.map((row) => [row[0], row[3]]),
    ).toEqual([
      [0, 4096],
      [1000, 2 ** 20],
      [10_000, 4096],
    ]);
  });

  test('runs follow each other, in one file or two', async () => {
    const run = `${BCC}\n${row(0)}${row(2)}`;
    expect((await readContent(run + run)).rows.map((row) => row[0])).toEqual([0, 2000, 2000, 4000]);
    expect((await readFiles([writeTraceFile(run), writeTraceFile(run)])).rows.map((row) => row[0])).toEqual([
      0, 2000, 4000, 6000,
    ]);
  });

  test('lost samples are reported, and a truncated line is rejected', async () => {
    expect((await readContent(`${BCC}\n${row(0)}Possibly lost 1200 samples\n`)).notes).toMatch(/tracer lost.*: 1,200/);
    expect(await expectInputError(readContent(`${BCC}\n${row(0)}${row(1, '512')}`))).toMatch(
      'line 3: the line is cut short',
    );
    expect(await expectInputError(readContent(`${BCC}\n${row(0, '4o96 0.10')}${row(1)}`))).toMatch(
      'line 2: the length "4o96"',
    );
  });

  test('iosnoop without times takes the rate that it asks for', async () => {
    const text = `COMM PID TYPE DEV BLOCK BYTES LATms\n${'a b 1 W 8,0 8 512 0.25\n'.repeat(2)}`;
    expect(await expectInputError(readContent(text))).toMatch(/give --rate, in requests a second$/);
    expect((await readContent(text, { rate: '10' })).rows.map((row) => row[0])).toEqual([0, 100]);
  });

  test.each(['TIME(ms)     COMM   PID    LAT(ms)', 'TIME(ms)   DISK    COMM   PID    LAT(ms)'])(
    "bpftrace's own %s holds no requests, and none are made up",
    async (header) => {
      expect(await expectInputError(readContent(`Attaching 4 probes...\n${header}\n611 bash 4179 10\n`))).toMatch(
        'no sector, size or direction',
      );
    },
  );
});

describe('ftrace', () => {
  const event = (time, name, rest = '8,0 R 512 () 8 + 1 [a]') => ` a-1 [000] ..... ${time}: block_${name}: ${rest}\n`;

  test('another event stands in for block_rq_issue, or is asked for', async () => {
    const others = event('1.000000', 'rq_insert') + event('2.000000', 'rq_complete', '8,0 W () 8 + 1 [0]');
    expect(await readContent(others)).toMatchObject({
      rows: [[0, '8_0', 4096, 512, 'R']],
      notes: expect.stringMatching('so I events'),
    });
    expect((await readContent(others, { event: 'C' })).rows).toEqual([[0, '8_0', 4096, 512, 'W']]);
  });

  test('every way of losing events is counted', async () => {
    const losses =
      '# entries-in-buffer/entries-written: 10/1010   #P:4\nCPU:0 [LOST 200 EVENTS]\nCPU:1 [30 EVENTS DROPPED]\n';
    const perf = 'perf 7 [001] 2.000000: PERF_RECORD_LOST lost 4\n';
    expect((await readContent(losses + event('1.000000', 'rq_issue') + perf)).notes).toMatch(/tracer lost.*: 1,234/);
  });

  test('a truncated count is rejected', async () => {
    const text = event('1.000000', 'rq_issue') + event('2.000000', 'rq_issue', '8,0 R 131072 () 8 + 25');
    expect(await expectInputError(readContent(text))).toMatch('line 2: the event is cut short');
  });

  test('a request whose event has lost its name is not taken for some other event', async () => {
    for (const name of ['RQ_ISSUE', 'rq issue'])
      expect(await expectInputError(readContent(event('1.000000', 'rq_issue') + event('2.000000', name)))).toMatch(
        'line 2: this ends like a request',
      );
  });

  test('a clock of bare counts needs the unit that it asks for', async () => {
    const text = event('1000000', 'rq_issue') + event('3000000', 'rq_issue');
    expect(await expectInputError(readContent(text))).toMatch('give --time-unit');
    expect((await readContent(text, { timeUnit: 'ns' })).rows[1][0]).toBe(2);
  });
});

test('eight numbers are no BIOtracer row unless its two sizes agree', async () => {
  expect(await expectInputError(readContent('5 3 77 1 0.5 0.6 0.7 0.8'))).toMatch('no known trace format');
});

test('Thesios may name more files than there can be devices', async () => {
  const header = 'filename,file_offset,op_type,request_io_size_bytes,start_time\n';
  const { rows, notes } = await readContent(header + buildLines(100_010, (index) => `f${index},0,READ,1,${index}`));
  expect(rows).toHaveLength(100_010);
  expect(notes).toMatch('more than 100,000 files');
});
