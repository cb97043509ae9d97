/** The disk model against service times measured on a real drive. */
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { ModelledDisk } from '../../../devices/disk/disk.ts';
import type { DriveProfile } from '../../../devices/disk/profile.ts';
import type { Measurement } from './measured.ts';

export interface Fit {
  readonly requests: number;
  /** The rest are null where there are no requests. */
  readonly measuredMeanMs: number | null;
  readonly modelMeanMs: number | null;
  /** Model over measured, less one. */
  readonly meanError: number | null;
  /** Root mean square difference after sorting each list, so it compares distributions. */
  readonly demeritMs: number | null;
  /** The same with each request beside its own measurement. */
  readonly perRequestRmsMs: number | null;
}

export interface Comparison {
  readonly fit: Fit;
  /** Both in ascending order. */
  readonly measuredMs: Float64Array;
  readonly modelMs: Float64Array;
}

export type DriveCheck = Record<'all' | 'reads' | 'writes', Comparison>;

/** Replays closed-loop on the same disk that arrays are made of. */
export function simulateServiceTimes(profile: DriveProfile, measurements: readonly Measurement[]): Float64Array {
  const clock = new VirtualClock();
  const disk = new ModelledDisk(clock, profile);
  return Float64Array.from(measurements, ({ write, sector, sectors, pauseMs }) => {
    const issuedMs = clock.nowMs;
    disk.submit({ write, background: false, sector, sectors, done: () => {} });
    while (disk.queued > 0) clock.step();
    const serviceMs = clock.nowMs - issuedMs;
    clock.runUntil(clock.nowMs + pauseMs);
    return serviceMs;
  });
}

function computeMean(values: Float64Array): number | null {
  return values.length > 0 ? values.reduce((sum, value) => sum + value) / values.length : null;
}

function computeRmsDifference(a: Float64Array, b: Float64Array): number | null {
  const square = computeMean(a.map((value, index) => (value - b[index]) ** 2));
  return square === null ? null : Math.sqrt(square);
}

export function compareTimes(measured: Float64Array, model: Float64Array): Comparison {
  const measuredMs = measured.toSorted();
  const modelMs = model.toSorted();
  const measuredMeanMs = computeMean(measured);
  const modelMeanMs = computeMean(model);
  const fit = {
    requests: measured.length,
    measuredMeanMs,
    modelMeanMs,
    meanError: measuredMeanMs ? (modelMeanMs as number) / measuredMeanMs - 1 : null,
    demeritMs: computeRmsDifference(measuredMs, modelMs),
    perRequestRmsMs: computeRmsDifference(measured, model),
  };
  return { fit, measuredMs, modelMs };
}

export function checkDrive(profile: DriveProfile, measurements: readonly Measurement[]): DriveCheck {
  const measured = Float64Array.from(measurements, ({ serviceMs }) => serviceMs);
  const model = simulateServiceTimes(profile, measurements);
  const compareByDirection = (write: boolean): Comparison => {
    const isSelected = (_: number, index: number): boolean => measurements[index].write === write;
    return compareTimes(measured.filter(isSelected), model.filter(isSelected));
  };
  return { all: compareTimes(measured, model), reads: compareByDirection(false), writes: compareByDirection(true) };
}
