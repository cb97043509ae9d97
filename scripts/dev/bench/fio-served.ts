/** One job of real fio on a new served array. */
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Status } from '../../array/lifecycle/status.ts';
import type { FioJob, JobOutcome } from './fio-model.ts';
import { ERAID } from './process.ts';

const NS_PER_MS = 1e6;

/** `--policy ASLEEP` keeps every redundant disk asleep. */
export const ASLEEP = './asleep.mjs';
const ASLEEP_MODULE = `export default () => ({
  name: 'asleep',
  start(array) {
    const { groups, width, diskOf } = array.layout;
    for (let group = 0; group < groups; group++) array.setMode(diskOf(group, 0, width - 1), 'asleep');
  },
});
`;

interface FioDirectionStats {
  readonly iops: number;
  readonly total_ios: number;
  readonly lat_ns: { readonly mean: number };
}

function formatFioCommand({ readFraction, depth, iops, seconds }: FioJob): string {
  const mix =
    readFraction === 1 ? 'randread' : readFraction === 0 ? 'randwrite' : `randrw --rwmixread=${100 * readFraction}`;
  const rates = iops === null ? [] : [readFraction, 1 - readFraction].map((fraction) => Math.round(fraction * iops));
  const rateFlag = iops === null ? '' : `--rate_iops=${rates.join(',')}`;
  const job = `--rw=${mix} --bs=4k --iodepth=${depth} ${rateFlag} --time_based --runtime=${seconds} --norandommap`;
  return `fio --name=bench --ioengine=nbd --uri="$uri" ${job} --output-format=json --output=fio.json`;
}

export async function runServed(flags: readonly string[], job: FioJob): Promise<JobOutcome> {
  // Scattered sparse files take seconds to remove, which must not block the other jobs.
  await using directory = await mkdtempDisposable(join(tmpdir(), 'eraid-bench-'));
  const cwd = directory.path;
  writeFileSync(join(cwd, ASLEEP), ASLEEP_MODULE);
  const args = [ERAID, 'serve', 'array', ...flags, '--json', '--run', formatFioCommand(job)];
  const status: Status = JSON.parse((await promisify(execFile)(process.execPath, args, { cwd })).stdout);
  const text = readFileSync(join(cwd, 'fio.json'), 'utf8');
  const [{ read, write }]: Record<'read' | 'write', FioDirectionStats>[] = JSON.parse(
    text.slice(text.indexOf('{')),
  ).jobs;
  const totalNs = read.lat_ns.mean * read.total_ios + write.lat_ns.mean * write.total_ios;
  return {
    meanMs: totalNs / NS_PER_MS / (read.total_ios + write.total_ios),
    iops: read.iops + write.iops,
    watts: status.energyJoules / status.seconds,
    slept: status.disks.some(({ seconds }) => seconds?.transition),
    reported: status.responseDegradation ?? null,
  };
}
