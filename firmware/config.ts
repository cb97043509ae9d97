import { InputError } from './errors.ts';
import { type Geometry, PAGE_BYTES } from './layout/geometry.ts';
import type { Limits } from './models/limits.ts';
import { formatBytes } from './quantities.ts';
import { HOUR_MS, MIB, SECOND_MS, TIB } from './units.ts';

/** Controller settings. None of them affects the data layout. */
export interface Settings {
  readonly nvramBytes: number;
  readonly readCacheBytes: number;
  /** The aligned block that a read miss is extended to. 0 also turns off the coalescing of misses. */
  readonly readAheadBytes: number | 'auto';
  /** Fractions of the NVRAM: destage starts when dirty data exceeds `destageHigh`, and stops at `destageLow`. */
  readonly destageHigh: number;
  readonly destageLow: number;
  /** Data dirty for this long is destaged regardless of the thresholds. May be infinite. */
  readonly destageAgeMs: number;
  /** A write is destaged immediately, and acknowledged only once its original fragments are on disk. */
  readonly writeThrough: boolean;
  /**
   * As under Linux md: a write completes once every copy and parity fragment is on disk, reads are routed regardless of
   * power state, and each disk spins up only for its own ops. Requires `writeThrough`.
   */
  readonly softwareRaid: boolean;
  readonly readBalance: 'shortest-queue' | 'even';
  /** Start/stop cycles allowed to each disk in any 24 hours. May be infinite. */
  readonly cyclesPerDay: number;
  /** Head parks allowed to each disk in any 24 hours. May be infinite. */
  readonly parksPerDay: number;
  readonly windowMs: number;
  readonly limits: Limits;
  /** Each request holds the host link for the overhead plus its transfer. */
  readonly linkOverheadMs: number;
  readonly linkBytesPerMs: number;
  readonly rebuildBytesPerMs: number;
}

export const DEFAULT_SETTINGS: Settings = {
  nvramBytes: 512 * MIB,
  readCacheBytes: 128 * MIB,
  readAheadBytes: 'auto',
  destageHigh: 0.2,
  destageLow: 0.1,
  destageAgeMs: 30 * SECOND_MS,
  writeThrough: false,
  softwareRaid: false,
  readBalance: 'shortest-queue',
  cyclesPerDay: 45,
  parksPerDay: 547,
  windowMs: HOUR_MS,
  limits: { response: 0.2, throughput: 0.05 },
  linkOverheadMs: 0.05,
  linkBytesPerMs: 400e6 / SECOND_MS,
  rebuildBytesPerMs: (32 * MIB) / SECOND_MS,
};

const NVRAM_BYTES_MAX = TIB;
const READ_CACHE_LINES_MAX = 2 ** 22;

export function checkSettings(settings: Settings, geometry: Geometry): void {
  const lineBytes = geometry.linePages * PAGE_BYTES;
  // One stripe must fit in the destage reserve while pending writes fill half the NVRAM and a host write is admitted.
  const nvramBytesMin = 4 * geometry.layout.width * lineBytes;
  if (settings.nvramBytes < nvramBytesMin || settings.nvramBytes > NVRAM_BYTES_MAX) {
    const range = `${formatBytes(nvramBytesMin)} (four stripes of cache lines) to 1 TiB`;
    throw new InputError(`--nvram must be from ${range}, not ${formatBytes(settings.nvramBytes)}`);
  }
  if (settings.readCacheBytes > READ_CACHE_LINES_MAX * lineBytes) {
    throw new InputError(
      `--read-cache must be at most ${formatBytes(READ_CACHE_LINES_MAX * lineBytes)}, not ${formatBytes(settings.readCacheBytes)}`,
    );
  }
  if (settings.destageLow > settings.destageHigh || settings.destageHigh > 1) {
    throw new InputError(
      `--destage-low (${settings.destageLow}) must not exceed --destage-high (${settings.destageHigh}), which must not exceed 1`,
    );
  }
}
