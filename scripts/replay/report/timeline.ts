/** The timeline of each disk's power state and health. */
import type { HealthChange } from '../../../firmware/members/member.ts';
import type { Timeline, TimelineRow, TimeRange, XAxis } from '../../report/report.ts';
import { type DiskHistory, type PowerSample, thinSamples } from '../power-sampler.ts';

/** For all disks of all timelines of a page. */
const INTERVALS_MAX = 40_000;

/** An interval in which a disk is failed or rebuilding has that state alone. Equal neighbouring intervals are merged. */
function createRow(
  samples: readonly PowerSample[],
  healthChanges: readonly HealthChange[],
  states: readonly string[],
  [start, end]: TimeRange,
): Omit<TimelineRow, 'label'> {
  const times = [start, end, ...[...samples, ...healthChanges].map(({ seconds }) => seconds)];
  const boundaries = [...new Set(times)].filter((time) => time >= start && time <= end).sort((a, b) => a - b);
  const edges = [start];
  const fractions = states.map((): number[] => []);
  let next = 1;
  for (const [index, to] of boundaries.slice(1).entries()) {
    const from = boundaries[index];
    while (next < samples.length - 1 && samples[next].seconds <= from) next++;
    const health = healthChanges.findLast(({ seconds }) => seconds <= from)?.health ?? 'ok';
    const amounts = states.map((state, stateIndex) =>
      health === 'ok'
        ? Math.max(0, (samples[next].stateSeconds[stateIndex] ?? 0) - (samples[next - 1].stateSeconds[stateIndex] ?? 0))
        : Number(state === health),
    );
    const total = amounts.reduce((sum, amount) => sum + amount, 0) || 1;
    const rounded = amounts.map((amount) => Math.round((1e4 * amount) / total) / 1e4);
    if (rounded.every((fraction, stateIndex) => fraction === fractions[stateIndex].at(-1))) edges.pop();
    else for (const [stateIndex, fraction] of rounded.entries()) fractions[stateIndex].push(fraction);
    edges.push(Math.round(to * 1000) / 1000);
  }
  return { edges, fractions };
}

/** In a long run, the ranges in `focus` keep the most detail. `timelineCount` is that of the page. */
export function createStateTimeline(
  title: string,
  history: DiskHistory,
  x: XAxis,
  focus: readonly TimeRange[] = [],
  timelineCount = 1,
): Timeline {
  const { min = 0, max = 0 } = x;
  const changes = history.healthChanges?.flat() ?? [];
  const states = [
    ...history.states,
    ...['failed', 'rebuilding'].filter((state) => changes.some(({ health }) => health === state)),
  ];
  const isFocused = (seconds: number): boolean => focus.some(([start, end]) => seconds >= start && seconds <= end);
  const rows = history.samples.map((samples, disk) => {
    const first = samples.findLastIndex(({ seconds }) => seconds <= min);
    const inRange = samples.slice(Math.max(0, first), samples.findLastIndex(({ seconds }) => seconds < max) + 2);
    const kept = thinSamples(inRange, INTERVALS_MAX / timelineCount / history.samples.length, isFocused);
    const range: TimeRange = [min, kept.length > 1 ? max : min];
    return {
      label: history.diskNames?.[disk] ?? `disk ${disk}`,
      ...createRow(kept, history.healthChanges?.[disk] ?? [], states, range),
    };
  });
  return { kind: 'timeline', title, x, states, rows };
}
