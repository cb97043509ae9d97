/** `npm run bench -- traces [LINES]`: how fast traces are read and mapped, and in how much memory. */
import { execFileSync } from 'node:child_process';
import { createReadStream, mkdtempDisposableSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { assert } from '../../../firmware/errors.ts';
import { parseInteger } from '../../../firmware/quantities.ts';
import { DEFAULT_CAPACITY_BYTES, openWorkload } from '../../options/workload.ts';
import { ERAID, getCpuSeconds } from './process.ts';
import { printTable } from './table.ts';

const LOAD = ['--workload', 'poisson', '--gap', '6.57ms', '--reads', '65.5%', '--size', '12.7KiB'];

interface Measurement {
  readonly requests: number;
  readonly cpuSeconds: number;
  readonly peakMib: number;
}

async function countMappedRequests(files: string[], workload?: string): Promise<number> {
  // A generated trace would keep its addresses, and leave the costliest mapping unmeasured.
  const map = files[0]?.endsWith('.trace') ? 'spread' : undefined;
  const opened = await openWorkload(files, { workload, map }, { capacityBytes: DEFAULT_CAPACITY_BYTES, seed: 1 });
  assert(opened.loop === 'open', 'the benchmark reads open loads');
  let requests = 0;
  for await (const batch of opened.batches()) requests += batch.count;
  return requests;
}

const JOBS: Record<string, (subject: string) => Promise<number>> = {
  /** A naive reader: readline and split. */
  async baseline(path) {
    let requests = 0;
    for await (const line of createInterface({ input: createReadStream(path) })) {
      if (line.split(' ').map(Number).every(Number.isFinite)) requests++;
    }
    return requests;
  },
  read: (path) => countMappedRequests([path]),
  generate: (workload) => countMappedRequests([], workload),
};

/** The body of a child process, so that each figure includes a cold start of the compiler and has its own peak. */
export async function measureJob(job: string, subject: string): Promise<void> {
  const startSeconds = getCpuSeconds();
  const requests = await JOBS[job](subject);
  const cpuSeconds = getCpuSeconds() - startSeconds;
  console.log(JSON.stringify({ requests, cpuSeconds, peakMib: process.resourceUsage().maxRSS / 1024 }));
}

function measureInChild(job: string, subject: string): Measurement {
  const script = 'import(process.argv[1]).then((bench) => bench.measureJob(...process.argv.slice(2)))';
  return JSON.parse(
    execFileSync(process.execPath, ['-e', script, import.meta.url, job, subject], { encoding: 'utf8' }),
  );
}

export async function runBenchmark(args: string[]): Promise<void> {
  const lines = parseInteger(args[0] ?? '1000000', 'lines', 1000, 1e8);
  using directory = mkdtempDisposableSync(join(tmpdir(), 'eraid-bench-'));
  const generateTrace = (name: string, requests: number): string => {
    const path = join(directory.path, name);
    execFileSync(process.execPath, [ERAID, 'trace', 'generate', ...LOAD, '--requests', String(requests), '-o', path]);
    return path;
  };
  const short = generateTrace('short.trace', lines);
  const runs: [string, Measurement][] = [
    ['readline and split, no mapping', measureInChild('baseline', short)],
    ['DiskSim ASCII', measureInChild('read', short)],
    ['DiskSim ASCII, ten times as long', measureInChild('read', generateTrace('long.trace', 10 * lines))],
    ['MSR csv', measureInChild('read', generateTrace('short.csv', lines))],
    ['MSR csv, gzipped', measureInChild('read', generateTrace('short.csv.gz', lines))],
    ['fio iolog', measureInChild('read', generateTrace('short.iolog', lines))],
    ['cello99-like, generated', measureInChild('generate', 'cello99-like')],
  ];
  const getRate = (run: Measurement): number => run.requests / run.cpuSeconds;
  const rows = runs.map(([name, run]) => [
    name,
    run.requests,
    run.cpuSeconds.toFixed(2),
    (getRate(run) / 1e6).toFixed(2),
    (getRate(run) / getRate(runs[0][1])).toFixed(1),
    run.peakMib.toFixed(0),
  ]);
  printTable(['source', 'requests', 'CPU s', 'million/s', 'x baseline', 'peak MiB'], rows);
  console.log(`peak memory, ten times the lines: ${(runs[2][1].peakMib / runs[1][1].peakMib).toFixed(2)} x`);
}
