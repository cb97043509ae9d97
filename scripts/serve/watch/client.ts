/** Updates the live page in the browser. It is embedded like the modules in `report/browser`. */
import { listenForClicks } from '../../report/browser/controls.ts';
import { Figures } from '../../report/browser/figures.ts';
import type { Plot } from '../../report/plot.ts';

/** The reply to `GET /parts`. */
export interface LiveUpdate {
  readonly title: string;
  /** HTML, keyed by element id. */
  readonly parts: Readonly<Record<string, string>>;
  readonly plots: readonly Plot[];
  /** The span of the most detailed samples, on the array's clock. */
  readonly recentSeconds: number;
}

/** Changes only the nodes that differ, so that a text selection, the focus and the drawn charts survive. */
export function patchChildren(target: Node, source: Node): void {
  const [current, updated] = [[...target.childNodes], [...source.childNodes]];
  for (const node of current.slice(updated.length)) node.remove();
  for (const [index, node] of updated.entries()) {
    const existing = current[index];
    if (!existing) target.appendChild(node);
    else if (existing instanceof Element && existing.matches('.chart'))
      existing.ariaLabel = (node as Element).ariaLabel;
    else if (existing.cloneNode().isEqualNode(node.cloneNode())) patchChildren(existing, node);
    else existing.replaceWith(node);
  }
}

export async function pollServer(first: LiveUpdate): Promise<void> {
  const figures = new Figures();
  let latest = first;
  figures.setPlots(first.plots);
  listenForClicks('recent', () => {
    const [, end] = figures.zoom.extent;
    figures.zoom.setRange([end - latest.recentSeconds, end]);
  });
  for (;;) {
    // A hidden tab keeps polling, since its title shows the state.
    await new Promise((resolve) => setTimeout(resolve, 1000));
    const update: LiveUpdate | null = await fetch('parts', { signal: AbortSignal.timeout(5000) })
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);
    document.body.classList.toggle('lost', update === null);
    document.title = update?.title ?? 'No response – eraid';
    if (!update) continue;
    latest = update;
    for (const [id, innerHTML] of Object.entries(update.parts))
      patchChildren(
        document.getElementById(id) as HTMLElement,
        Object.assign(document.createElement('div'), { innerHTML }),
      );
    if (!document.hidden) figures.setPlots(update.plots);
  }
}
