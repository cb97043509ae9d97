/** Points in time have one notation in text, tables and charts: h:mm:ss from the start of the run. */
import type { TimeRange, XAxis } from './content.ts';

/** Pages embed this function's source text, so it must reference nothing outside itself. */
export function formatClockTime(seconds: number): string {
  const [minutes, rest] = [Math.floor(seconds / 60) % 60, Math.floor(seconds % 60)].map((part) =>
    String(part).padStart(2, '0'),
  );
  return `${Math.floor(seconds / 3600)}:${minutes}:${rest}`;
}

export function createTimeAxis([min, max]: TimeRange, time: XAxis['time'] = 'linked'): XAxis {
  return { label: 'Time (h:mm:ss)', time, min, max };
}
