import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { InputError } from '../../../firmware/errors.ts';
import { Random } from '../../../firmware/random.ts';
import { requireTools } from '../../support/prerequisites.ts';
import {
  buildBlktraceEvent,
  buildDataSeries,
  buildSrtHeader,
  buildSrtRecord,
  buildVscsiRecord,
  LITERAL_CODECS,
} from './builders.ts';
import { buildLines, readFiles, writeTraceFile } from './support.ts';

const RUNS = Number(process.env.FUZZ_RUNS ?? 60);
const CAPACITY = 2 ** 30;
const buildRecords = (make) => Array.from({ length: 6 }, (_, index) => make(index + 1));
const msr = buildLines(6, (at) => `12816637200306162${at},hm,0,Write,${at * 4096},4096,7`);

const SEEDS = {
  msr,
  gzip: gzipSync(msr),
  utf16: Buffer.from(`\uFEFF${msr}`, 'utf16le'),
  disksim: buildLines(6, (at) => `${at}.25 ${at % 2} ${at * 8} 8 1`),
  fiu: buildLines(6, (at) => `${at}000 9 nfsd ${at * 8} 8 W 6 0 ${'a'.repeat(32)}`),
  header: `Title\n"time_s";LBA;size;op\n${buildLines(6, (at) => `${at},5;${at};512;R`)}`,
  blkparse: buildLines(6, (at) => `8,0 1 ${at} 0.00${at} 9 ${'QD'[at % 2]} WS ${at} + 8 [a]`),
  fio: `fio version 3 iolog\n${buildLines(6, (at) => `${at} /a write ${at * 512} 512`)}`,
  waits: `fio version 2 iolog\n${buildLines(6, (at) => `/a ${at % 2 ? 'wait' : 'read'} 512 512`)}`,
  etw: `BeginHeader\nEndHeader\n${buildLines(6, (at) => `DiskRead, ${at}00, a ( 4), 8, 0xf, 0x200, 0x200, 40, 3, "a"`)}`,
  srt: Buffer.concat([
    buildSrtHeader('disks = { 0 -> { sectorsize = 256 } }'),
    ...buildRecords((at) => buildSrtRecord({ seconds: at, version: at + 2 })),
  ]),
  blktrace: Buffer.concat(buildRecords((at) => buildBlktraceEvent({ ns: at, payload: 'x'.repeat(at % 2) }))),
  dataseries: buildDataSeries([buildRecords((at) => ({ seconds: at }))], { codec: [0, (bytes) => bytes] }),
  lzf: buildDataSeries([buildRecords((at) => ({ seconds: at }))], { codec: LITERAL_CODECS.LZF, version: '2.0' }),
  vscsi1: Buffer.concat(buildRecords((at) => buildVscsiRecord(1, { micros: at }))),
  vscsi2: Buffer.concat(buildRecords((at) => buildVscsiRecord(2, { micros: at }))),
  bytes: buildLines(6, (at) => `160000000${at}.25 0 ${at * 4096} 65536 1`),
  cpu: buildLines(6, (at) => `DiskRead, ${at}00, a ( 4), 8, 1, 0xf, 0x200, 0x200, 40, 3, "a"`),
  ftrace: buildLines(
    6,
    (at) => ` a b-1 [001] ..... 5.00000${at}: block_rq_issue: 8,0 WS 4096 () ${at} + 8 be,0,4 [a b]`,
  ),
  pairs: buildLines(
    6,
    (at) => `a-1 [001] 5.00000${at}: block_rq_issue: dev=0x800010 sector=${at} nr_sector=8 rwbs=R comm=a`,
  ),
  biosnoop: `TIME(s) COMM PID DISK T SECTOR BYTES LAT(ms)\n${buildLines(6, (at) => `${at}.000000 a b 4 sda R ${at} 1048576${at % 2 ? ' ' : ''}1000.25`)}`,
  iosnoop: `STARTs COMM PID TYPE DEV BLOCK BYTES LATms\n${buildLines(6, (at) => `${at}.000000 a 4 WS 8,0 ${at} 512 0.25`)}`,
  dtrace: `STIME MAJ MIN UID PID D BLOCK SIZE COMM PATHNAME\n${buildLines(6, (at) => `${at}000 1 2 0 4 R ${at} 512 a /b c`)}`,
  diskmon: buildLines(6, (at) => `${at}\t${at}.5\t0.001\t0\tRead\t${at}\t8\t`),
  thesios: `filename,file_offset,op_type,request_io_size_bytes,start_time\n${buildLines(6, (at) => `f${at},${at},READ,9,${at}.5`)}`,
  blk: buildLines(
    6,
    (at) => ` a-1 [001] ..... 5.00000${at}: 8,0 ${'QA'[at % 2]} WS ${at} + 8 ${at % 2 ? '<- (9,0) 0' : '[a]'}`,
  ),
  stack: buildLines(
    6,
    (at) => `a 1 [001] 5.00000${at}: block:block_bio_queue: ${at % 2 ? '9,0' : '8,0'} W ${at} + 8 [md0_raid1]`,
  ),
  completions: buildLines(6, (at) => `8,0 1 ${at} 0.00${at} 9 ${'QC'[at % 2]} W ${8 * (at >> 1)} + 8 [a]`),
  blktrace8: Buffer.concat(
    buildRecords((at) =>
      buildBlktraceEvent({ ns: at, version: 8, action: [1, 15][at % 2], payload: 'x'.repeat(at * 2) }),
    ),
  ),
  clock: `TIMESTAMP COMM PID DISK T SECTOR BYTES LAT(ms)\n${buildLines(6, (at) => `23:59:5${at}.101 a 4 sda R ${at} 512 0.250`)}`,
  dates: `date;time;lba;bytes;op;lat_ms;comm\n${buildLines(6, (at) => `1${at}.03.2025;9:00:0${at} PM;${at};512;R;1,5;a`)}`,
  indexed: `,0,1,2,3,4\n${buildLines(6, (at) => `${at},0,${at},512,r,${at}.5`)}`,
  biotracer: buildLines(6, (at) => `${at} 8 4096 5 ${at}.1 ${at}.2 ${at}.3 ${at}.4`),
};
const FUZZ_TOKENS = ['\n', '\r', '"', ',', ';', ' ', '-', '.', 'e99', '0x', '9'.repeat(400), '\0', '#', '\uFEFF'];

function corruptBytes(bytes, random) {
  const at = random.below(bytes.length + 1);
  const [before, after] = [bytes.subarray(0, at), bytes.subarray(at)];
  return Buffer.concat(
    random.pick([
      [before],
      [before, Buffer.of(random.below(256)), after.subarray(1)],
      [before, Buffer.alloc(4, random.pick([0, 0xff])), after.subarray(4)],
      [before, after.subarray(random.below(20))],
      [before, Buffer.from(random.pick(FUZZ_TOKENS)), after],
      [before, bytes.subarray(random.below(bytes.length))],
    ]),
  );
}

const COMPRESSORS = ['bzip2', 'xz', 'zstd'];

test.for([...Object.keys(SEEDS), ...COMPRESSORS])(
  'corrupt %s gives valid requests or a clear error',
  async (name, context) => {
    if (COMPRESSORS.includes(name)) requireTools(context, name);
    const original = SEEDS[name] ?? execFileSync(name, ['-1', '-c'], { input: msr });
    const path = writeTraceFile(original);
    expect((await readFiles([path])).rows.length).toBeGreaterThan(2);
    for (let seed = 0; seed < RUNS; seed++) {
      const random = new Random(seed);
      let bytes = Buffer.from(original);
      for (let mutationCount = 1 + random.below(3); mutationCount > 0; mutationCount--)
        bytes = corruptBytes(bytes, random);
      writeFileSync(path, bytes);
      const selection = { withResponseTimes: seed % 3 === 0, withProcesses: seed % 3 === 0 };
      const outcome = await readFiles([path], { skipBad: seed % 2 === 1 }, CAPACITY, 1, selection).catch(
        (error) => error,
      );
      const outputText = outcome.message ?? `${outcome.notes}${outcome.rows.map((row) => row[1])}`;
      expect(outputText, `seed ${seed}`).not.toMatch(/[^\P{Cc}\n]|\uFFFD/u);
      if (outcome instanceof InputError) continue;
      expect(outcome, `seed ${seed}: ${outcome.stack}`).not.toBeInstanceOf(Error);
      const isValidRow = ([ms, , at, length], index) =>
        ms >= (outcome.rows[index - 1]?.[0] ?? 0) && at >= 0 && at % 512 === 0 && length > 0 && at + length <= CAPACITY;
      expect(outcome.rows.length > 0 && outcome.rows.every(isValidRow), `seed ${seed}`).toBe(true);
    }
  },
);
