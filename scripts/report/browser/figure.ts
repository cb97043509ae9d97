/** One interactive chart or timeline of a page. */
import type * as ECharts from 'echarts';
import type { Plot } from '../plot.ts';
import { computeLayout, getTimeRange, pickColour, type View } from './axes.ts';
import { createYScale } from './chart-option.ts';
import { createOption, formatPlotCsv, renderSvg } from './export.ts';
import { type Readout, readChart, readTimeline } from './readout.ts';
import type { Zoom } from './zoom.ts';

declare const echarts: typeof ECharts;

export const DRAG_PIXELS_MIN = 8;

export function appendElement(parent: Element, tag: string, className: string, textContent = ''): HTMLElement {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent }));
}

export class FigureView {
  plot: Plot;
  dark = false;
  /** The drawing is out of date. */
  stale = true;
  readonly element: HTMLElement;
  private readonly zoom: Zoom;
  private readonly drawing: HTMLElement;
  private readonly tooltip: HTMLElement;
  private readonly selection: HTMLElement;
  private chart: ECharts.ECharts | null = null;
  private hidden: string[] = [];
  /** The position of each pressed pointer, and that at which a drag began, as fractions of the plot width. */
  private readonly pressed = new Map<number, number>();
  private dragStart: number | null = null;
  private hover: MouseEvent | null = null;

  constructor(element: HTMLElement, plot: Plot, zoom: Zoom) {
    this.element = element;
    this.plot = plot;
    this.zoom = zoom;
    this.drawing = appendElement(element, 'div', 'drawing');
    this.selection = appendElement(element, 'div', 'selection');
    this.tooltip = appendElement(element, 'div', 'tooltip');
    element.addEventListener('pointerdown', (event) => this.handlePointerDown(event));
    element.addEventListener('pointermove', (event) => this.handlePointerMove(event));
    element.addEventListener('pointerup', (event) => this.handlePointerUp(event));
    element.addEventListener('pointercancel', (event) => this.endGesture(event));
    element.addEventListener('pointerleave', (event) => event.pointerType === 'mouse' && this.showTooltip(null));
    element.addEventListener('blur', () => this.showTooltip(null));
    element.addEventListener('wheel', (event) => this.handleWheel(event), { passive: false });
  }

  get view(): View {
    return { width: this.element.clientWidth, dark: this.dark, range: this.zoom.range, hidden: this.hidden };
  }

  get linked(): boolean {
    return this.plot.x.time === 'linked';
  }

  /** Sets the height before the chart is drawn, so that the page does not move later. */
  reserveHeight(width: number): void {
    this.drawing.style.height = `${computeLayout(this.plot, { ...this.view, width }).totalHeight}px`;
  }

  draw(): void {
    const { view } = this;
    const size = { width: view.width, height: computeLayout(this.plot, view).totalHeight };
    this.stale = false;
    this.drawing.style.height = `${size.height}px`;
    this.chart ??= this.createChart(size);
    if (this.chart.getWidth() !== size.width || this.chart.getHeight() !== size.height) this.chart.resize(size);
    // Even with `notMerge`, ECharts would keep shapes of a custom series that have left the range.
    this.chart.clear();
    this.chart.setOption(createOption(this.plot, view));
    this.showTooltip(this.hover);
  }

  renderSvg(): string {
    return renderSvg(echarts, this.plot, this.view);
  }

  download(format: string): void {
    const [text, type] =
      format === 'svg' ? [this.renderSvg(), 'image/svg+xml'] : [formatPlotCsv(this.plot, this.view), 'text/csv'];
    const href = URL.createObjectURL(new Blob([text], { type }));
    Object.assign(document.createElement('a'), { href, download: `${this.plot.fileName}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  private createChart(size: { width: number; height: number }): ECharts.ECharts {
    const chart = echarts.init(this.drawing, null, { renderer: 'svg', ...size });
    chart.on('legendselectchanged', (event) => {
      const { selected } = event as { selected: Record<string, boolean> };
      this.hidden = Object.keys(selected).filter((label) => !selected[label]);
      queueMicrotask(() => this.draw());
    });
    return chart;
  }

  /** The position in pixels, and as fractions of the plot area. */
  private locateEvent({ clientX, clientY }: MouseEvent): {
    x: number;
    y: number;
    across: number;
    down: number;
    inside: boolean;
  } {
    const box = this.element.getBoundingClientRect();
    const { left, top, width, height } = computeLayout(this.plot, this.view);
    const [x, y] = [clientX - box.left, clientY - box.top];
    const [across, down] = [(x - left) / width, (y - top) / height].map((fraction) =>
      Math.max(0, Math.min(fraction, 1 - 1e-9)),
    );
    // A mark on the edge of the plot area extends beyond it.
    return {
      x,
      y,
      across,
      down,
      inside: x >= left - 8 && x <= left + width + 8 && y >= top - 8 && y <= top + height + 8,
    };
  }

  private toSeconds(across: number): number {
    const [start, end] = getTimeRange(this.plot.x, this.view);
    return start + across * (end - start);
  }

  private readValues(event: MouseEvent): Readout | null {
    const { plot, view, chart } = this;
    const { x, y, across, down, inside } = this.locateEvent(event);
    if (!chart || !inside) return null;
    if (plot.kind === 'timeline')
      return readTimeline(plot, Math.floor(down * plot.rows.length), this.toSeconds(across));
    const scale = createYScale(plot, view);
    return readChart(plot, view, {
      x: chart.convertFromPixel('grid', [x, y])[0],
      getDistance: (valueX, valueY) => {
        const point = chart.convertToPixel('grid', [valueX, scale.toCoordinate(valueY)]);
        return Math.hypot(point[0] - x, point[1] - y);
      },
    });
  }

  private showTooltip(event: MouseEvent | null): void {
    const { tooltip, element } = this;
    const readout = event && this.readValues(event);
    this.hover = event;
    tooltip.replaceChildren();
    element.classList.toggle('clickable', Boolean(readout?.range));
    if (!event || !readout) return;
    for (const { text, colour } of readout.lines) {
      const line = appendElement(tooltip, 'div', colour ? 'keyed' : '', text);
      if (colour) line.style.setProperty('--key', pickColour(colour, this));
    }
    const { x, y } = this.locateEvent(event);
    const left = x + 16 + tooltip.offsetWidth > element.clientWidth ? x - 16 - tooltip.offsetWidth : x + 16;
    tooltip.style.translate = `${Math.max(0, left)}px ${y + 14}px`;
  }

  private handlePointerDown(event: PointerEvent): void {
    const { across, inside } = this.locateEvent(event);
    if (event.button !== 0 || !inside) return;
    this.pressed.set(event.pointerId, across);
    this.dragStart = this.pressed.size === 1 ? across : null;
    this.element.setPointerCapture(event.pointerId);
  }

  /** The dragged part of the plot area as fractions, or null if the pointer has hardly moved. */
  private getDraggedPart(event: PointerEvent): [from: number, to: number] | null {
    const { across } = this.locateEvent(event);
    const start = this.dragStart ?? across;
    const isDrag = this.linked && Math.abs(across - start) * this.element.clientWidth >= DRAG_PIXELS_MIN;
    return isDrag ? [Math.min(start, across), Math.max(start, across)] : null;
  }

  private handlePointerMove(event: PointerEvent): void {
    const { pressed } = this;
    const previous = pressed.get(event.pointerId);
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    if (this.linked && previous !== undefined && other !== undefined) {
      // A pinch keeps the time under each finger.
      const { across } = this.locateEvent(event);
      const factor = (previous - other) / (across - other);
      pressed.set(event.pointerId, across);
      if (factor > 0 && Number.isFinite(factor)) this.zoom.scaleRange(factor, other);
    }
    const part = this.getDraggedPart(event);
    const { left, top, width, height } = computeLayout(this.plot, this.view);
    this.selection.style.cssText = part
      ? `left:${left + part[0] * width}px;width:${(part[1] - part[0]) * width}px;top:${top}px;height:${height}px`
      : '';
    this.showTooltip(part || pressed.size > 1 ? null : event);
  }

  private handlePointerUp(event: PointerEvent): void {
    const part = this.getDraggedPart(event);
    const isClick = !part && this.dragStart !== null;
    const range = isClick && this.readValues(event)?.range;
    this.endGesture(event);
    if (part) this.zoom.setRange([this.toSeconds(part[0]), this.toSeconds(part[1])]);
    else if (range) this.zoom.focusRange(range);
    else if (isClick) this.showTooltip(event);
  }

  private endGesture({ pointerId }: PointerEvent): void {
    this.pressed.delete(pointerId);
    this.dragStart = null;
    this.selection.style.cssText = '';
    this.showTooltip(null);
  }

  /** A touchpad reports a pinch as a wheel event with the control key. */
  private handleWheel(event: WheelEvent): void {
    if (!this.linked || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    this.zoom.scaleRange(2 ** Math.max(-0.5, Math.min(0.5, event.deltaY / 100)), this.locateEvent(event).across);
  }
}
