/** `--timing off` beside nbdkit's file plugin at its best. */
import { closeSync, fstatSync, openSync, readdirSync, readSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { formatCount } from '../../../../firmware/quantities.ts';
import { GIB, MIB, SECTOR_BYTES } from '../../../../firmware/units.ts';
import { printTable } from '../table.ts';
import type { BenchmarkPlan, FioResult, Server, ServerFixture } from './fixture.ts';

const FILLED_BYTES = GIB;
/** Unmeasured I/O that fills every cache and wraps the journal once. */
const WARM_UP_BYTES = 2 * GIB;
const PROBE_SECONDS = 0.5;
/** Some hosts drop their page cache. A measurement that read more than this from disk is repeated. */
const FETCHED_BYTES_MAX = 4 * MIB;
/** The default policy would spin a disk down between measurements, and RAID-5 would then reconstruct its reads. */
const NO_SPIN_DOWN_FLAGS = ['--cycles-per-day', '0'];
const THREADS = [1, 2, 4, 16];
/**
 * Linux caches a file in folios as large as the writes that filled it. Large folios suit large reads, and double the
 * cost of a small write.
 */
const FILLS = ['1m', '16k'];

/** Writes run longer, to include checkpoints, and last, since they leave background work. */
const JOBS = [
  { name: '4 KiB random reads', args: ['--rw=randread', '--bs=4k', '--iodepth=32'], length: 1, target: 1.2 },
  { name: '1 MiB reads', args: ['--rw=read', '--bs=1m', '--iodepth=8'], length: 1, target: 0.8, cpuTarget: 2.2 },
  { name: '4 KiB random writes', args: ['--rw=randwrite', '--bs=4k', '--iodepth=32'], length: 2.5, target: 0.5 },
];
type Job = (typeof JOBS)[number];

interface BenchmarkTarget {
  readonly name: string;
  readonly server: Server;
  /** Brings its files back into the page cache. */
  warmCache(): unknown;
}

function prefillServer(server: Server, blockSize: string): Promise<FioResult> {
  return server.runFio('--rw=write', `--bs=${blockSize}`, '--iodepth=8', `--size=${FILLED_BYTES}`, '--end_fsync=1');
}

async function startPeers(fixture: ServerFixture): Promise<BenchmarkTarget[]> {
  const peers: BenchmarkTarget[] = [];
  for (const blockSize of FILLS) {
    const file = `plain-${blockSize}.img`;
    writeFileSync(fixture.resolvePath(file), '');
    truncateSync(fixture.resolvePath(file), FILLED_BYTES);
    for (const threads of THREADS) {
      const server = await fixture.startNbdkit(file, threads);
      const name = `nbdkit -t ${threads}, filled by ${blockSize}`;
      peers.push({ name, server, warmCache: () => prefillServer(server, blockSize) });
    }
    await peers[peers.length - 1].warmCache();
  }
  return peers;
}

/** The data lies at the start of each member. */
function readMembers(dir: string): void {
  const buffer = new Uint8Array(MIB);
  for (const name of readdirSync(dir).filter((each) => each.startsWith('disk-'))) {
    const file = openSync(join(dir, name), 'r');
    for (let left = fstatSync(file).blocks * SECTOR_BYTES; left > 0; left -= buffer.length) readSync(file, buffer);
    closeSync(file);
  }
}

async function startArray(fixture: ServerFixture, level: string): Promise<BenchmarkTarget> {
  const start = (): Promise<Server> =>
    fixture.startEraid(level, '--level', level, '--timing', 'off', ...NO_SPIN_DOWN_FLAGS);
  const first = await start();
  await prefillServer(first, FILLS[0]);
  // So that nothing is read from the NVRAM.
  await first.stop();
  return { name: level, server: await start(), warmCache: () => readMembers(fixture.resolvePath(level)) };
}

/** A server is suspended between its measurements, so that its deferred work counts against its own time. */
async function measureTarget(target: BenchmarkTarget, job: Job, seconds: number, seed: number): Promise<FioResult> {
  const { server } = target;
  const args = [...job.args, '--time_based', `--runtime=${Math.round(1000 * seconds)}ms`, `--size=${FILLED_BYTES}`];
  server.child.kill('SIGCONT');
  let result = await server.runFio(...args, `--randseed=${seed}`);
  if (result.fetchedBytes > FETCHED_BYTES_MAX) {
    await target.warmCache();
    result = await server.runFio(...args, `--randseed=${seed}`);
  }
  server.child.kill('SIGSTOP');
  return result;
}

async function warmUp(target: BenchmarkTarget, job: Job): Promise<void> {
  const { server } = target;
  server.child.kill('SIGCONT');
  await server.runFio(...job.args, `--size=${FILLED_BYTES}`, `--io_size=${WARM_UP_BYTES}`);
  server.child.kill('SIGSTOP');
}

async function findFastestPeer(peers: readonly BenchmarkTarget[], job: Job): Promise<BenchmarkTarget> {
  const iops: number[] = [];
  for (const peer of peers) iops.push((await measureTarget(peer, job, PROBE_SECONDS, 0)).iops);
  const tried = FILLS.map((blockSize, index) => {
    const figures = iops.slice(index * THREADS.length, (index + 1) * THREADS.length).map((value) => value.toFixed(0));
    return `filled by ${blockSize}: ${figures.join(', ')}`;
  });
  console.log(`${job.name}, nbdkit's IOPS with ${THREADS.join(', ')} threads; ${tried.join('; ')}\n`);
  return peers[iops.indexOf(Math.max(...iops))];
}

function getMean(results: readonly FioResult[], field: keyof FioResult): number {
  return results.reduce((sum, result) => sum + result[field], 0) / results.length;
}

export async function benchmarkSpeed(
  fixture: ServerFixture,
  { levels, seconds, rounds }: BenchmarkPlan,
): Promise<void> {
  const peers = await startPeers(fixture);
  const arrays: BenchmarkTarget[] = [];
  for (const level of levels) arrays.push(await startArray(fixture, level));

  const rows: string[][] = [];
  let seed = 0;
  for (const job of JOBS) {
    const targets = [await findFastestPeer(peers, job), ...arrays];
    for (const target of targets) await warmUp(target, job);
    const results = targets.map((): FioResult[] => []);
    for (let round = 0; round < rounds; round++) {
      seed++;
      // A measurement leaves host memory in a state that affects the next, so the order rotates.
      const order = [...targets.keys()].map((position) => (position + (round >> 1)) % targets.length);
      for (const index of round % 2 === 0 ? order : order.reverse())
        results[index].push(await measureTarget(targets[index], job, job.length * seconds, seed));
    }
    rows.push(...targets.map(({ name }, index) => formatRow(job, name, results[index], results[0])));
  }
  printTable([`on ${tmpdir()}`, 'server', 'IOPS', 'of nbdkit', 'rounds', 'CPU µs each', 'of nbdkit'], rows);
}

/** nbdkit's own row shows the targets. */
function formatRow(job: Job, name: string, results: readonly FioResult[], peerResults: readonly FioResult[]): string[] {
  const isPeer = results === peerResults;
  const isCold = results.some(({ fetchedBytes }) => fetchedBytes > FETCHED_BYTES_MAX);
  const formatRatio = (field: keyof FioResult): string =>
    (getMean(results, field) / getMean(peerResults, field)).toFixed(2);
  const ratios = results.map(({ iops }, round) => iops / peerResults[round].iops);
  return [
    isPeer ? job.name : '',
    isCold ? `${name} (cold)` : name,
    formatCount(Math.round(getMean(results, 'iops'))),
    isPeer ? `target ${job.target}` : formatRatio('iops'),
    isPeer ? '' : `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`,
    getMean(results, 'cpuUsPerRequest').toFixed(1),
    isPeer ? (job.cpuTarget ? `at most ${job.cpuTarget}` : '') : formatRatio('cpuUsPerRequest'),
  ];
}
