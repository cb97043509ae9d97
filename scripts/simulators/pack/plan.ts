/** From files and limits to a file-to-disk map. */
import { InputError } from '../../../firmware/errors.ts';
import { type Allocation, allocateTiers } from '../../../firmware/placement/pack/tiers.ts';
import { formatBytes, formatPercent } from '../../../firmware/quantities.ts';
import { DAY_MS, SECOND_MS } from '../../../firmware/units.ts';
import { MAX_DISKS, type PackSettings } from './options.ts';
import { getServiceMs } from './simulate.ts';

/** `--cold auto` allows a full passive disk as many requests as the default start/stop budget has spin-ups. */
const PASSIVE_REQUESTS_PER_SECOND = (45 * SECOND_MS) / DAY_MS;

export interface PlannedDisk {
  readonly tier: 'active' | 'passive';
  files: number;
  bytes: number;
  /** Utilisation, from 0 to 1. */
  load: number;
  requestsPerSecond: number;
}

export interface PackingPlan extends Allocation {
  readonly disks: readonly PlannedDisk[];
}

function getFileLoads({ files, drive, asPublished }: PackSettings): Float64Array {
  const seconds = asPublished
    ? (bytes: number): number => bytes / drive.transferBytesPerSecond
    : (bytes: number): number => getServiceMs(drive, bytes) / SECOND_MS;
  return files.ratesPerSecond.map((rate, file) => rate * seconds(files.sizesBytes[file]));
}

function checkFilesFit({ files, diskBytes, loadLimit }: PackSettings, loads: Float64Array): void {
  const exceedsLimits = (bytes: number, file: number): boolean => bytes > diskBytes || loads[file] > loadLimit;
  const file = files.sizesBytes.findIndex(exceedsLimits);
  if (file < 0) return;
  const bytes = files.sizesBytes[file];
  const others = files.sizesBytes.filter(exceedsLimits).length - 1;
  const more = others > 0 ? ` (${others} more ${others > 1 ? 'files are' : 'file is'} too large or too hot)` : '';
  const cause =
    bytes > diskBytes
      ? `too large for one disk: ${formatBytes(bytes)} against ${formatBytes(diskBytes)}; split it, or raise --disk-size`
      : `too hot for one disk: it would keep it busy ${formatPercent(loads[file])} of the time, against a limit of ${formatPercent(loadLimit)}; split or replicate it, ${loads[file] <= 1 ? 'raise --load, ' : ''}or choose a faster --drive`;
  throw new InputError(`${files.describe(file)} is ${cause}${more}`);
}

function createColdPredicate({ files, cold, diskBytes }: PackSettings): (file: number) => boolean {
  const { ratesPerSecond, sizesBytes } = files;
  if (cold === 'none') return () => false;
  if (cold !== 'auto') return (file) => ratesPerSecond[file] <= cold;
  // Compares the rate per byte, so that the limit holds for any set of cold files that fits on a disk.
  return (file) => ratesPerSecond[file] <= (PASSIVE_REQUESTS_PER_SECOND * sizesBytes[file]) / diskBytes;
}

export function planPacking(settings: PackSettings): PackingPlan {
  const { sizesBytes, ratesPerSecond } = settings.files;
  const loads = getFileLoads(settings);
  checkFilesFit(settings, loads);
  const limits = { size: settings.diskBytes, load: settings.loadLimit };
  const isCold = createColdPredicate(settings);
  const allocation = allocateTiers({ sizes: sizesBytes, loads }, limits, isCold, !settings.asPublished);
  const { active, passive, diskByFile } = allocation;
  const requiredDisks = active.disks + passive.disks;
  if (requiredDisks > (settings.disks ?? MAX_DISKS)) {
    const limit = requiredDisks > MAX_DISKS ? `the limit is ${MAX_DISKS}` : `--disks is ${settings.disks}`;
    throw new InputError(
      `the files need ${requiredDisks} disks (${active.disks} active, ${passive.disks} passive), and ${limit}; raise ${requiredDisks > MAX_DISKS ? '' : '--disks, '}--disk-size or --load`,
    );
  }
  const disks = Array.from({ length: requiredDisks }, (_, disk): PlannedDisk => {
    return { tier: disk < active.disks ? 'active' : 'passive', files: 0, bytes: 0, load: 0, requestsPerSecond: 0 };
  });
  for (let file = 0; file < diskByFile.length; file++) {
    const disk = disks[diskByFile[file]];
    disk.files++;
    disk.bytes += sizesBytes[file];
    disk.load += loads[file];
    disk.requestsPerSecond += ratesPerSecond[file];
  }
  return { ...allocation, disks };
}
