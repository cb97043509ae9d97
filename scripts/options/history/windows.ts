import { InputError } from '../../../firmware/errors.ts';
import type { History } from '../../../firmware/policy/eraid/history.ts';
import { formatDuration } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';

/** Far above any real window's value, and low enough that sums stay exact. */
const VALUE_MAX = 1e12;

export interface WindowRow {
  /** For error messages: the file and the line or list index. */
  readonly location: string;
  readonly startMs?: number;
  readonly lengthMs?: number;
  readonly iops?: number;
  readonly requests?: number;
}

/** Returns the interval between rows, which must be constant, or null if they have no start times. */
function getRowIntervalMs(rows: readonly WindowRow[]): number | null {
  if (rows.length < 2 || rows.every((row) => row.startMs === undefined)) return null;
  const gapMs = (index: number): number =>
    (rows[index].startMs ?? Number.NaN) - (rows[index - 1].startMs ?? Number.NaN);
  const stepMs = gapMs(1);
  for (let index = 1; index < rows.length; index++) {
    const { location } = rows[index];
    if (!(gapMs(index) > 0))
      throw new InputError(`${location}: does not start after the window before; list the oldest first`);
    if (!(Math.abs(gapMs(index) / stepMs - 1) < 0.01)) {
      throw new InputError(
        `${location}: starts ${formatDuration(gapMs(index))} after the window before, not ${formatDuration(stepMs)}; ` +
          'give every window a row, with 0 for an idle one',
      );
    }
  }
  return stepMs;
}

export function createHistory(rows: readonly WindowRow[]): History {
  const windowMs = getRowIntervalMs(rows) ?? ((rows[0]?.lengthMs ?? 0) >= 1 ? Number(rows[0].lengthMs) : null);
  const unit = rows[0]?.iops === undefined ? 'requests' : 'iops';
  const values = rows.map((row) => {
    const value = row[unit];
    if (value !== undefined && value >= 0 && value <= VALUE_MAX) return value;
    throw new InputError(`${row.location}: ${unit} must be a number from 0 to ${VALUE_MAX.toExponential()}`);
  });
  // A run often ends just after a window starts. That window's rate is unreliable and would shift the daily cycle by
  // one.
  const { requests, iops, lengthMs } = rows.at(-1) ?? {};
  const lastMs = lengthMs ?? (requests && iops ? (requests / iops) * SECOND_MS : Number.POSITIVE_INFINITY);
  if (rows.length > 1 && windowMs !== null && lastMs < windowMs / 2) values.pop();
  return { windowMs, values, unit };
}
