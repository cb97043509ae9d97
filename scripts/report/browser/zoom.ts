/** The time range that all linked charts of a page show, and the toolbar that controls it. */
import type * as ECharts from 'echarts';
import type { TimeRange } from '../content.ts';
import { formatTimeRange, getTheme } from './axes.ts';

declare const echarts: typeof ECharts;

export class Zoom {
  /** Null while the whole run is shown. */
  range: TimeRange | null = null;
  extent: TimeRange = [0, 1];
  /** The violated windows, in order of time. */
  violations: readonly TimeRange[] = [];
  private slider: ECharts.ECharts | null = null;
  private isSliding = false;
  private readonly onChange: () => void;

  constructor(onChange: () => void) {
    this.onChange = onChange;
  }

  get visibleRange(): TimeRange {
    return this.range ?? this.extent;
  }

  /** A zoomed range that reaches the end of a live run follows that end. */
  setExtent(extent: TimeRange): void {
    const shift = this.range && this.range[1] >= this.extent[1] ? extent[1] - this.extent[1] : 0;
    this.extent = extent;
    this.setRange(this.range && [this.range[0] + shift, this.range[1] + shift]);
  }

  /** Widens `range` to at least 2 s, and moves it inside the extent. */
  setRange(range: TimeRange | null): void {
    const [min, max] = this.extent;
    const [start, end] = range ?? this.extent;
    const span = Math.max(end - start, 2);
    const clampedEnd = Math.max(min + span, end + 1e-6 >= max ? max : end);
    this.range = span >= max - min ? null : [clampedEnd - span, clampedEnd];
    this.onChange();
  }

  /** Shows `range` with a margin on both sides. */
  focusRange([start, end]: TimeRange): void {
    const margin = Math.max((end - start) / 4, Math.min(20, (this.extent[1] - this.extent[0]) / 20));
    this.setRange([start - margin, end + margin]);
  }

  /** Multiplies the span by `factor`. The time at `anchor`, a fraction of the width, stays in position. */
  scaleRange(factor: number, anchor = 0.5): void {
    const [start, end] = this.visibleRange;
    const growth = Math.max(2, (end - start) * factor) - (end - start);
    this.setRange([start - growth * anchor, end + growth * (1 - anchor)]);
  }

  /** `fraction` is of the visible span. */
  panRange(fraction: number): void {
    const [start, end] = this.visibleRange;
    this.setRange([start + (end - start) * fraction, end + (end - start) * fraction]);
  }

  /** Runs the action of a toolbar button. */
  runAction(action: string): void {
    const [start, end] = this.visibleRange;
    const actions: Record<string, () => void> = {
      in: () => this.scaleRange(0.5),
      out: () => this.scaleRange(2),
      earlier: () => this.panRange(-0.5),
      later: () => this.panRange(0.5),
      reset: () => this.setRange(null),
      violation: () => {
        const next = this.violations.find(([from]) => this.range && from > (start + end) / 2);
        this.focusRange(next ?? this.violations[0]);
      },
    };
    actions[action]();
  }

  drawToolbar(toolbar: HTMLElement, dark: boolean): void {
    const [[min, max], [startValue, endValue]] = [this.extent, this.visibleRange];
    (toolbar.querySelector('output') as HTMLElement).textContent = formatTimeRange(this.visibleRange);
    if (this.isSliding) return;
    const theme = getTheme({ dark });
    const container = toolbar.querySelector('.slider') as HTMLElement;
    this.slider ??= this.createSlider(container);
    if (this.slider.getWidth() !== container.clientWidth) this.slider.resize();
    const pixelSeconds = (max - min) / container.clientWidth;
    const toPixelTime = ([from, to]: TimeRange): number => pixelSeconds * Math.round((from + to) / 2 / pixelSeconds);
    const box = { left: 12, right: 12, top: 3, bottom: 3 };
    this.slider.setOption({
      animation: false,
      grid: { ...box, outerBoundsMode: 'none' },
      // The slider moves the second axis, so the violations on the first stay in position.
      xAxis: [0, 1].map(() => ({ show: false, min, max })),
      yAxis: { show: false, min: -1, max: 1 },
      series: {
        type: 'scatter',
        symbol: 'rect',
        symbolSize: [2, 14],
        color: theme.bad,
        silent: true,
        data: [...new Set(this.violations.map(toPixelTime))].map((seconds) => [seconds, 0]),
      },
      dataZoom: {
        ...box,
        height: container.clientHeight - 6,
        type: 'slider',
        xAxisIndex: 1,
        startValue,
        endValue,
        showDetail: false,
        showDataShadow: false,
        brushSelect: false,
        borderColor: theme.grid,
        fillerColor: `${theme.muted}33`,
        handleStyle: { color: theme.surface, borderColor: theme.muted },
      },
    });
  }

  private createSlider(container: HTMLElement): ECharts.ECharts {
    const slider = echarts.init(container, null, { renderer: 'svg' });
    slider.on('datazoom', (event) => {
      const { start, end } = event as { start: number; end: number };
      const [min, max] = this.extent;
      this.isSliding = true;
      this.setRange([min + ((max - min) * start) / 100, min + ((max - min) * end) / 100]);
      this.isSliding = false;
    });
    return slider;
  }
}
