import { SECOND_MS } from '../../units.ts';

/** Load before the run: one request rate for each window, oldest first, the last ending where the run starts. */
export interface History {
  /** Null means the run's own window. */
  readonly windowMs: number | null;
  readonly values: readonly number[];
  /** Requests a second, or requests in the window. */
  readonly unit: 'iops' | 'requests';
}

/** The last `count` windows of `windowMs` as rates. The oldest is dropped if the history covers only a part of it. */
export function resampleHistory(history: History, windowMs: number, count: number): number[] {
  const { values } = history;
  const stepMs = history.windowMs ?? windowMs;
  const scale = history.unit === 'iops' ? 1 : SECOND_MS / stepMs;
  const steps = windowMs / stepMs;
  const windows = Math.min(count, Math.max(Math.min(1, values.length), Math.floor(values.length / steps + 1e-9)));
  return Array.from({ length: windows }, (_, window) => {
    const end = values.length - (windows - 1 - window) * steps;
    const start = Math.max(0, end - steps);
    let sum = 0;
    for (let step = Math.floor(start); step < end; step++) {
      sum += values[step] * (Math.min(end, step + 1) - Math.max(start, step));
    }
    return (sum / (end - start)) * scale;
  });
}
