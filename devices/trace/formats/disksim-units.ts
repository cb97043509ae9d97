/**
 * Many tools write DiskSim's five columns, and no file says in which units: DiskSim has ms with decimals and sectors,
 * MQSim and SSDsim integer ns, LinnOS and Heimdall ms and bytes. This finds the dialect.
 */

import { computeMedian } from '../../../firmware/median.ts';
import { formatBytes } from '../../../firmware/quantities.ts';
import { SECTOR_BYTES, TIB } from '../../../firmware/units.ts';
import type { ValueSample } from './table-sample.ts';
import { type TimeClaim, TYPICAL_LOAD } from './time-unit.ts';

/**
 * Five bare numbers allow no comment that every reader would skip. So eraid marks its output with extra, negligible
 * decimals on the first time: after the normal six come six zeros, the marker's version, and the array's capacity if
 * the offsets are array addresses.
 */
export function formatEraidMarker(arrayBytes: number | null): string {
  return `0000001${arrayBytes ?? ''}`;
}

const MARKER_DECIMALS = /^\d{6}0000001(\d*)$/;

/** 4 MiB as sectors. Block layers split what is longer. */
const PLAUSIBLE_SECTORS_MAX = 8192;
const PLAUSIBLE_DEVICE_BYTES_MAX = 64 * TIB;
/** The dialects of SSD simulators and of LinnOS have busier devices. */
const SSD_LOAD = { ...TYPICAL_LOAD, iopsMax: 20_000 };

interface Guess<Value> {
  readonly value: Value;
  readonly warning?: string;
}

export interface DiskSimUnits {
  /** Absent for eraid's own output, whose times are in ms. */
  readonly time?: TimeClaim;
  readonly sectorBytes: Guess<number>;
  readonly arrayBytes?: number;
}

function isTrueForMost<Item>(items: readonly Item[], test: (item: Item) => boolean): boolean {
  return items.filter(test).length > 0.9 * items.length;
}

function detectMarkedUnits({ decimals: [first, ...rest] }: ValueSample): DiskSimUnits | null {
  const capacity = MARKER_DECIMALS.exec(first ?? '')?.[1];
  // A printed double can look like the marker.
  if (capacity === undefined || rest.some((digits) => digits.length !== 6 && !MARKER_DECIMALS.test(digits)))
    return null;
  return { sectorBytes: { value: SECTOR_BYTES }, arrayBytes: Number(capacity) || undefined };
}

function guessSectorBytes({ offsets, lengths }: ValueSample): Guess<number> {
  const aligned = (value: number): boolean => value % SECTOR_BYTES === 0;
  const medianLength = computeMedian(lengths);
  const farthest = offsets.toSorted((a, b) => a - b)[Math.floor(0.9 * offsets.length)];
  const isImplausible =
    !isTrueForMost(lengths, (length) => length <= PLAUSIBLE_SECTORS_MAX) ||
    farthest * SECTOR_BYTES > PLAUSIBLE_DEVICE_BYTES_MAX;
  if (medianLength === 0 || !isTrueForMost(lengths, aligned) || !(isImplausible || isTrueForMost(offsets, aligned)))
    return { value: SECTOR_BYTES };
  const [asBytes, asSectors] = [medianLength, medianLength * SECTOR_BYTES].map((bytes) => formatBytes(bytes));
  // Most loads are made of 4 KiB blocks, and hardly any of 2 MiB ones.
  const value = medianLength >= 4096 ? 1 : SECTOR_BYTES;
  if (isImplausible || (value === 1 && lengths.some((length) => length > PLAUSIBLE_SECTORS_MAX))) {
    const warning =
      'guessed that offsets and lengths are bytes, since as sectors they would be far too large; --sector-size 512 overrides that';
    return { value: 1, warning };
  }
  const [taken, other] = value === 1 ? ['bytes', SECTOR_BYTES] : ['sectors', 1];
  return {
    value,
    warning:
      `the unit of offsets and lengths is in doubt: a typical request is ${asBytes} if they are bytes, and ${asSectors} ` +
      `if they are sectors. They were read as ${taken}; if that is wrong, give --sector-size ${other}`,
  };
}

export function detectDiskSimUnits(sample: ValueSample): DiskSimUnits {
  const marked = detectMarkedUnits(sample);
  if (marked) return marked;
  const sectorBytes = guessSectorBytes(sample);
  if (sample.decimals.some((digits) => digits !== ''))
    return { time: { unit: 'ms', typical: sectorBytes.value === 1 ? SSD_LOAD : TYPICAL_LOAD }, sectorBytes };
  // Multiples of 1000 come from a clock of microseconds, converted for a simulator that counts ns.
  const wasConverted = isTrueForMost(sample.times, (time) => time % 1000 === 0) && new Set(sample.times).size > 100;
  return { time: { unit: 'ns', typical: wasConverted ? SSD_LOAD : TYPICAL_LOAD }, sectorBytes };
}
