/** All figures of a page: their shared zoom, the order in which they are drawn, and printing. */
import type { TimeRange } from '../content.ts';
import type { Plot } from '../plot.ts';
import { isDarkTheme, listenForClicks } from './controls.ts';
import { appendElement, FigureView } from './figure.ts';
import { Zoom } from './zoom.ts';

export function isOnScreen({ element }: FigureView): boolean {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

export class Figures {
  readonly zoom = new Zoom(() => this.invalidate(this.views.filter(({ linked }) => linked)));
  private views: FigureView[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;
  private readonly main = document.querySelector('main') as HTMLElement;
  private readonly toolbar = document.querySelector<HTMLElement>('.zoom');

  constructor() {
    const invalidateAll = (): void => this.invalidate(this.views);
    let width = this.main.clientWidth;
    addEventListener('resize', () => {
      if (width !== this.main.clientWidth) invalidateAll();
      width = this.main.clientWidth;
    });
    addEventListener('themechange', invalidateAll);
    addEventListener('toggle', () => this.invalidate([]), { capture: true });
    addEventListener('keydown', (event) => this.handleKey(event));
    addEventListener('beforeprint', () => this.addPrintedCopies());
    addEventListener('afterprint', () => {
      for (const copy of document.querySelectorAll('.printed')) copy.remove();
    });
    listenForClicks('zoom', (action) => this.zoom.runAction(action));
    listenForClicks('range', (range) => this.revealRange(JSON.parse(range)));
    listenForClicks('download', (format, button) =>
      this.views.find(({ element }) => button.closest('figure')?.contains(element))?.download(format),
    );
  }

  /** `plots` has one entry per `.chart` element, in document order. */
  setPlots(plots: readonly Plot[]): void {
    this.views = [...document.querySelectorAll<HTMLElement>('.chart')].map((element, index) => {
      const view =
        this.views.find((other) => other.element === element) ?? new FigureView(element, plots[index], this.zoom);
      view.plot = plots[index];
      return view;
    });
    const linked = plots.filter(({ x }) => x.time === 'linked');
    const marks = linked.flatMap((plot) => (plot.kind === 'chart' ? plot.marks : []));
    this.zoom.violations = marks
      .flatMap(({ label, points }) =>
        label === 'violation' ? points.flatMap(({ range }) => (range ? [range] : [])) : [],
      )
      .sort((a, b) => a[0] - b[0]);
    this.zoom.setExtent([0, Math.max(0, ...linked.map(({ x }) => x.max ?? 0))]);
    this.invalidate(this.views);
  }

  private invalidate(views: readonly FigureView[]): void {
    const dark = isDarkTheme();
    // All widths are read before any height is written, so the page is laid out once.
    const widths = views.map(({ element }) => (element.checkVisibility() ? element.clientWidth : 0));
    for (const [index, view] of views.entries()) {
      Object.assign(view, { stale: true, dark });
      if (widths[index] > 0) view.reserveHeight(widths[index]);
    }
    if (this.toolbar) this.zoom.drawToolbar(this.toolbar, dark);
    this.main.ariaBusy = 'true';
    this.timer ??= setTimeout(() => this.drawStaleViews());
  }

  /** Draws the figures on the screen at once, and the others one per task so that input is not delayed. */
  private drawStaleViews(): void {
    const stale = this.views.filter((view) => view.stale && view.element.checkVisibility());
    const onScreen = stale.filter(isOnScreen);
    this.timer = stale.length > 0 ? setTimeout(() => this.drawStaleViews()) : undefined;
    this.main.ariaBusy = String(stale.length > 0);
    for (const view of onScreen.length > 0 ? onScreen : stale.slice(0, 1)) view.draw();
  }

  private revealRange(range: TimeRange): void {
    this.zoom.focusRange(range);
    const linked = this.views.filter((view) => view.linked);
    const target = (linked.find(({ plot }) => plot.kind === 'timeline') ?? linked[0])?.element;
    target?.closest('figure')?.scrollIntoView();
    target?.focus({ preventScroll: true });
  }

  private handleKey(event: KeyboardEvent): void {
    const keys: Record<string, string> = {
      '+': 'in',
      '=': 'in',
      '-': 'out',
      ArrowLeft: 'earlier',
      ArrowRight: 'later',
      0: 'reset',
    };
    const isInControl = (event.target as Element).closest('select, .scroll');
    if (
      !this.toolbar ||
      !keys[event.key] ||
      isInControl ||
      event.ctrlKey ||
      event.metaKey ||
      event.altKey ||
      (event.shiftKey && event.key.startsWith('Arrow'))
    )
      return;
    event.preventDefault();
    this.zoom.runAction(keys[event.key]);
  }

  /** Paper gets the exported drawing, which is light and scales to the page. */
  private addPrintedCopies(): void {
    for (const view of this.views.filter(({ element }) => element.checkVisibility())) {
      const svg = new DOMParser().parseFromString(view.renderSvg(), 'image/svg+xml').documentElement;
      appendElement(view.element, 'div', 'printed').append(svg);
    }
  }
}
