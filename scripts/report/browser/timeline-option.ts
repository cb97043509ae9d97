/** The ECharts option of a timeline: one row per disk, in which each pixel column stacks the fractions of its states. */
import type { CustomSeriesRenderItemReturn, EChartsOption } from 'echarts';
import type { TimelineRow, TimeRange } from '../content.ts';
import type { TimelinePlot } from '../plot.ts';
import {
  computeLayout,
  createFrameOption,
  findFloorIndex,
  fitText,
  getLongestPixels,
  getTheme,
  getTimeRange,
  type Layout,
  pickColour,
  type View,
} from './axes.ts';

/** The indices of the intervals of `row` that overlap the range. */
export function listVisibleIntervals({ edges }: TimelineRow, [start, end]: TimeRange): number[] {
  const indices: number[] = [];
  for (let index = Math.max(0, findFloorIndex(edges, start)); index < edges.length - 1 && edges[index] < end; index++)
    indices.push(index);
  return indices;
}

/** Returns, for each state, its fraction of each of `columnCount` equal parts of the range. */
export function computeColumnFractions(row: TimelineRow, range: TimeRange, columnCount: number): Float64Array[] {
  const toColumn = (x: number): number => (columnCount * (x - range[0])) / (range[1] - range[0]);
  const columns = row.fractions.map(() => new Float64Array(columnCount));
  for (const index of listVisibleIntervals(row, range)) {
    const [from, to] = [Math.max(0, toColumn(row.edges[index])), Math.min(columnCount, toColumn(row.edges[index + 1]))];
    for (let column = Math.floor(from); column < to; column++) {
      const overlap = Math.min(to, column + 1) - Math.max(from, column);
      for (let state = 0; state < columns.length; state++)
        columns[state][column] += overlap * row.fractions[state][index];
    }
  }
  return columns;
}

/** The outline of the area under `levels`, which are fractions of `height`, one per pixel column. */
export function formatAreaPath(levels: Float64Array, left: number, bottom: number, height: number): string {
  let [path, previous] = [`M${left} ${bottom}`, 0];
  for (const [column, level] of levels.entries()) {
    const pixels = Math.round(2 * level * height) / 2;
    if (pixels !== previous) path += `H${left + column}V${bottom - pixels}`;
    previous = pixels;
  }
  return `${path}H${left + levels.length}V${bottom}Z`;
}

/** Returns the pixel ranges in which `fractions` is not 0, each at least 3 pixels wide. */
export function listEventColumns(fractions: Float64Array): [start: number, end: number][] {
  const ranges: [number, number][] = [];
  for (const [column, fraction] of fractions.entries()) {
    if (fraction === 0) continue;
    const last = ranges.at(-1);
    if (last && column <= last[1]) last[1] = Math.max(last[1], column + 1);
    else ranges.push([column, column + 3]);
  }
  return ranges;
}

export function isEventState(state: string): boolean {
  return state === 'failed' || state === 'rebuilding';
}

/** Returns a function that draws one state of row `rowIndex`. */
export function createRowRenderer(
  plot: TimelinePlot,
  rowIndex: number,
  view: View,
  layout: Layout,
): (stateIndex: number) => CustomSeriesRenderItemReturn {
  const columns = computeColumnFractions(plot.rows[rowIndex], getTimeRange(plot.x, view), layout.width);
  const height = layout.height / plot.rows.length - 2;
  const bottom = layout.top + (rowIndex + 1) * (height + 2) - 1;
  const hasFailure = (column: number): boolean => columns[plot.states.indexOf('failed')]?.[column] > 0;
  return (stateIndex) => {
    const state = plot.states[stateIndex];
    const style = { fill: pickColour(plot.colours[stateIndex], view) };
    if (!isEventState(state)) {
      // Each area reaches up to the cumulative fraction, and earlier states are drawn over it.
      const levels = columns[0].map((_, column) =>
        columns.reduce((sum, fractions, index) => (index <= stateIndex ? sum + fractions[column] : sum), 0),
      );
      return { type: 'path', shape: { pathData: formatAreaPath(levels, layout.left, bottom, height) }, style };
    }
    // A failure stays visible however short it is. A rebuild in the same pixel column is drawn after it.
    const children = listEventColumns(columns[stateIndex]).map(([start, end]) => ({
      type: 'rect' as const,
      shape: {
        x: layout.left + start + (state !== 'failed' && end - start <= 3 && hasFailure(start) ? 3 : 0),
        y: bottom - height,
        width: end - start,
        height,
      },
      style,
      textConfig: { position: 'inside' as const },
      textContent: {
        type: 'text' as const,
        style: {
          text: end - start > getLongestPixels([state]) ? state : '',
          fill: getTheme(view).surface,
          fontSize: 11,
        },
      },
    }));
    return { type: 'group', children };
  };
}

export function createTimelineOption(plot: TimelinePlot, view: View): EChartsOption {
  const layout = computeLayout(plot, view);
  const renderers = plot.rows.map((_, rowIndex) => createRowRenderer(plot, rowIndex, view, layout));
  const [start] = getTimeRange(plot.x, view);
  return {
    ...createFrameOption(plot, view, layout),
    yAxis: {
      type: 'category',
      inverse: true,
      data: plot.rows.map(({ label }) => fitText(label, layout.left)),
      axisLine: { show: false },
      axisTick: { show: false },
      axisLabel: { color: getTheme(view).muted, interval: 0 },
    },
    series: plot.states.map((state, stateIndex) => ({
      type: 'custom',
      name: state,
      color: pickColour(plot.colours[stateIndex], view),
      silent: true,
      z: 2 + plot.states.length + (isEventState(state) ? stateIndex : -stateIndex),
      data: plot.rows.map((_, rowIndex) => [start, rowIndex]),
      renderItem: ({ dataIndex }) => renderers[dataIndex](stateIndex),
    })),
  };
}
