/** The values under the pointer. ECharts reports the nearest x, which is wrong for steps and for scattered points. */
import type { Mark, TimeRange } from '../content.ts';
import type { Colour } from '../palette.ts';
import type { ChartPlot, PlotSeries, TimelinePlot } from '../plot.ts';
import { findFloorIndex, formatAxisValue, formatTime, formatTimeRange, type View } from './axes.ts';
import { getStepEnd, getXValues, listVisibleMarks, listVisibleSeries } from './chart-option.ts';

export const SNAP_PIXELS = 12;

export interface ReadoutLine {
  readonly text: string;
  readonly colour?: Colour;
}

export interface Readout {
  readonly lines: readonly ReadoutLine[];
  /** The range that a click zooms to. */
  readonly range?: TimeRange;
}

export interface Pointer {
  /** In the units of the x axis. */
  readonly x: number;
  /** The distance in pixels to where a value is drawn. */
  getDistance(x: number, y: number): number;
}

export function readTimeline(plot: TimelinePlot, rowIndex: number, seconds: number): Readout | null {
  const { label, edges, fractions } = plot.rows[rowIndex];
  const index = findFloorIndex(edges, seconds);
  if (index < 0 || index === edges.length - 1) return null;
  const states = plot.states.flatMap((state, stateIndex) => {
    const fraction = fractions[stateIndex][index];
    const text = `${state}: ${formatAxisValue(fraction, { label: '', percent: true }, 3)}`;
    return fraction > 0 ? [{ text, colour: plot.colours[stateIndex] }] : [];
  });
  return { lines: [{ text: `${label}, ${formatTimeRange([edges[index], edges[index + 1]])}` }, ...states] };
}

export function formatSeriesValue(plot: ChartPlot, { y, low, high }: PlotSeries, index: number): string {
  const [value, ...ends] = [y[index], low?.[index], high?.[index]].map((end) =>
    typeof end === 'number' ? formatAxisValue(end, plot.y) : '',
  );
  return ends.every(Boolean) ? `${value} (${ends.join(' to ')})` : value || 'no value';
}

/** Reads the point nearest to the pointer, and those that it covers. */
export function readNearestPoints(plot: ChartPlot, view: View, pointer: Pointer): Readout | null {
  const points = listVisibleSeries(plot, view)
    .filter(({ style }) => style === 'point')
    .flatMap((series) =>
      getXValues(plot, series).map((x, index) => {
        const y = series.y[index];
        return { series, index, x, distance: y === null ? Infinity : pointer.getDistance(x, y) };
      }),
    )
    .filter(({ distance }) => distance <= 3 * SNAP_PIXELS)
    .sort((a, b) => a.distance - b.distance);
  const marks = listVisibleMarks(plot, view).flatMap(({ label, points }) =>
    points.map(({ name }) => ({ label, name })),
  );
  const covered = points
    .filter(({ distance }) => distance <= points[0].distance + 1)
    .map((point) => {
      const name = point.series.names?.[point.index] ?? point.series.label;
      return { ...point, name, labels: marks.filter((mark) => mark.name === name).map(({ label }) => label) };
    })
    .sort((a, b) => Number(b.labels.includes('recommended')) - Number(a.labels.includes('recommended')));
  const lines = covered
    .slice(0, 3)
    .flatMap(({ series, index, x, name, labels }): ReadoutLine[] => [
      { text: labels.length > 0 ? `${name} (${labels.join(', ')})` : name, colour: series.colour },
      { text: `${plot.x.label}: ${plot.x.time ? formatTime(x, 1) : formatAxisValue(x, plot.x)}` },
      { text: `${plot.y.label}: ${formatSeriesValue(plot, series, index)}` },
    ]);
  if (covered.length > 3) lines.push({ text: `and ${covered.length - 3} more at this point` });
  return lines.length > 0 ? { lines } : null;
}

/** Returns the index of the step that contains `x`, or else of the nearest point, with its x as text. */
export function locatePoint(
  plot: ChartPlot,
  series: PlotSeries,
  x: number,
): { index: number; position: string } | null {
  const xs = getXValues(plot, series);
  let index = findFloorIndex(xs, x);
  if (series.style !== 'step' && (index < 0 || xs[index + 1] - x < x - xs[index])) index++;
  if (index < 0 || index >= xs.length) return null;
  if (!plot.x.time)
    return {
      index,
      position: plot.x.categories?.[xs[index]] ?? `${plot.x.label}: ${formatAxisValue(xs[index], plot.x)}`,
    };
  const position =
    series.style === 'step' ? formatTimeRange([xs[index], getStepEnd(plot, xs, index)]) : formatTime(xs[index], 1);
  return { index, position };
}

export function readChart(plot: ChartPlot, view: View, pointer: Pointer): Readout | null {
  if (!plot.x.categories && plot.series.some(({ style }) => style === 'point'))
    return readNearestPoints(plot, view, pointer);
  const marks = listVisibleMarks(plot, view).flatMap(({ label, points }) =>
    points.map((mark) => ({ ...mark, label, distance: pointer.getDistance(mark.x, mark.y) })),
  );
  // A window can be narrower than a pixel, so the pointer snaps to its mark.
  const [nearest] = marks.filter(({ distance }) => distance <= SNAP_PIXELS).sort((a, b) => a.distance - b.distance);
  const x = nearest?.x ?? pointer.x;
  const containsX = ({ range, x: markX }: Mark): boolean => (range ? x >= range[0] && x < range[1] : markX === x);
  const hits = nearest?.range ? [nearest] : marks.filter(containsX);
  const lines: ReadoutLine[] = [];
  let heading: string | undefined;
  for (const series of listVisibleSeries(plot, view)) {
    const point = locatePoint(plot, series, x);
    if (!point || (plot.x.categories && series.y[point.index] === null)) continue;
    if (point.position !== heading) lines.push({ text: point.position });
    heading = point.position;
    lines.push({ text: `${series.label}: ${formatSeriesValue(plot, series, point.index)}`, colour: series.colour });
  }
  for (const { label, name } of hits) lines.push({ text: name ? `${label}: ${name}` : label });
  return lines.length > 0 ? { lines, range: hits[0]?.range } : null;
}
