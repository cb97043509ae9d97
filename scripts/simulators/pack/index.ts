/** `eraid pack` as a function: pack the files, then run the same requests against that and a random placement. */
import { InputError } from '../../../firmware/errors.ts';
import { placeRandomly } from '../../../firmware/placement/pack/random-placement.ts';
import { Random } from '../../../firmware/random.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import type { ProgressCallback } from '../../report/progress.ts';
import { MAX_DURATION_MS, type PackOptions, type PackSettings, resolvePackSettings } from './options.ts';
import { type PackingPlan, type PlannedDisk, planPacking } from './plan.ts';
import { type PoolRun, simulatePool } from './simulate.ts';

const MAX_REQUESTS = 20_000_000;
const PAPER_DISKS = 100;
const PAPER_DURATION_MS = 4000 * SECOND_MS;
/** Without `--duration`, a CSV is simulated for a request count in this range. */
const DEFAULT_REQUESTS = { min: 20_000, max: 1_000_000 };
const PLACEMENT_STREAM = 1;

export interface PackResult {
  readonly files: number;
  readonly coldFiles: number;
  readonly bytes: number;
  readonly requestsPerSecond: number;
  readonly drive: string;
  readonly diskBytes: number;
  readonly loadLimit: number;
  readonly activeDisks: number;
  readonly passiveDisks: number;
  readonly emptyDisks: number;
  /** For the files on active disks. `mostDisks` is null if one of them fills a disk. */
  readonly bound: { readonly rho: number; readonly leastDisks: number; readonly mostDisks: number | null };
  readonly simulatedSeconds: number;
  readonly timeoutSeconds: number;
  readonly baseline: PackSettings['baseline'];
  readonly energySaving: number | null;
  readonly responseRatio: number | null;
  /** Active disks, then passive ones. Empty ones are left out. */
  readonly disks: readonly Readonly<PlannedDisk>[];
  readonly packed: PoolRun | null;
  readonly random: PoolRun | null;
  readonly notes: readonly string[];
}

function resolveDurationMs({ durationMs, generated }: PackSettings, requestsPerSecond: number): number {
  const toDurationMs = (requests: number): number => {
    const seconds = requests / requestsPerSecond;
    return SECOND_MS * (seconds > 1 ? Math.floor(seconds) : seconds);
  };
  if (durationMs === undefined) {
    const minDurationMs = generated || requestsPerSecond === 0 ? 0 : toDurationMs(DEFAULT_REQUESTS.min);
    return Math.min(Math.max(PAPER_DURATION_MS, minDurationMs), toDurationMs(DEFAULT_REQUESTS.max), MAX_DURATION_MS);
  }
  if (durationMs <= toDurationMs(MAX_REQUESTS)) return durationMs;
  throw new InputError(
    `--duration ${durationMs / SECOND_MS}s exceeds the limit of ${MAX_REQUESTS} requests; give at most ${toDurationMs(MAX_REQUESTS) / SECOND_MS}s`,
  );
}

export function evaluatePacking(
  settings: PackSettings,
  { active, passive, diskByFile, coldFiles, disks }: PackingPlan,
  onProgress?: ProgressCallback,
): PackResult {
  const { files, seed, diskBytes } = settings;
  const requestsPerSecond = disks.reduce((sum, disk) => sum + disk.requestsPerSecond, 0);
  const diskPool = {
    ...settings,
    disks: settings.disks ?? Math.max(disks.length, settings.generated ? PAPER_DISKS : 0),
    durationMs: resolveDurationMs(settings, requestsPerSecond),
  };
  const baseline = settings.baseline === 'always-on' ? { ...diskPool, timeoutMs: Number.POSITIVE_INFINITY } : diskPool;
  let packed: PoolRun | null = null;
  let random: PoolRun | null = null;
  if (diskPool.durationMs > 0) {
    packed = simulatePool(files, diskByFile, diskPool, (fraction) => onProgress?.(fraction / 2, 'packed'));
    const placement = placeRandomly(files.sizesBytes, diskPool.disks, diskBytes, new Random(seed, PLACEMENT_STREAM));
    random = simulatePool(files, placement, baseline, (fraction) => onProgress?.((1 + fraction) / 2, 'random'));
  }
  const warnings = [...settings.profile.notes, ...files.warnings];
  if (packed && settings.disks === undefined && diskPool.disks === disks.length) {
    warnings.push(
      'the disk pool is assumed to have no spare disks; give its real size with --disks to see what packing saves',
    );
  }
  return {
    files: diskByFile.length,
    coldFiles,
    bytes: disks.reduce((sum, disk) => sum + disk.bytes, 0),
    requestsPerSecond,
    drive: settings.profile.name,
    diskBytes,
    loadLimit: settings.loadLimit,
    activeDisks: active.disks,
    passiveDisks: passive.disks,
    emptyDisks: diskPool.disks - disks.length,
    bound: {
      rho: active.rho,
      leastDisks: active.minDisks,
      mostDisks: Number.isFinite(active.maxDisks) ? active.maxDisks : null,
    },
    simulatedSeconds: diskPool.durationMs / SECOND_MS,
    timeoutSeconds: diskPool.timeoutMs / SECOND_MS,
    baseline: settings.baseline,
    energySaving: packed && random ? 1 - packed.energyJoules / random.energyJoules : null,
    responseRatio:
      packed?.meanResponseMs && random?.meanResponseMs ? packed.meanResponseMs / random.meanResponseMs : null,
    disks,
    packed,
    random,
    notes: warnings,
  };
}

/** The value that `eraid pack --json` prints. It writes nothing. */
export async function runPack(options: PackOptions = {}): Promise<PackResult> {
  const settings = await resolvePackSettings(options);
  return evaluatePacking(settings, planPacking(settings));
}
