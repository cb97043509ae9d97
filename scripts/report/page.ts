/** Renders a report as one self-contained HTML page. It works offline, and the output is deterministic. */
import { decodePayload } from './browser/controls.ts';
import { Figures } from './browser/figures.ts';
import type { Block, Chart, KeyFigure, ListItem, Report, Timeline } from './content.ts';
import { escapeHtml, renderBar, renderRangeButton, renderTextElement } from './html.ts';
import { renderTable } from './html-table.ts';
import { createPlots, getPageSections, type Plot } from './plot.ts';
import { formatCell } from './report.ts';
import { encodePayload, renderScripts } from './script.ts';
import { STYLE } from './style.ts';
import { formatCommandLine } from './terminal.ts';

const CONTENT_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";

type Plots = ReadonlyMap<Block, Plot>;

function renderList(items: readonly ListItem[] = []): string {
  const renderItem = (item: ListItem): string =>
    typeof item === 'string'
      ? renderTextElement('li', item)
      : `<li data-range="[${item.range}]">${escapeHtml(item.text)} ${renderRangeButton('Zoom', item.range)}</li>`;
  return items.length > 0 ? `<ul>${items.map(renderItem).join('')}</ul>` : '';
}

function renderCommands(lines: readonly string[]): string {
  return lines
    .map((line) => `<div class="command">${renderTextElement('pre', line)}<button data-copy>Copy</button></div>`)
    .join('');
}

function renderFigure({ kind, title, caption, x }: Chart | Timeline, hasData: boolean): string {
  const heading = renderTextElement('h3', title);
  if (!hasData) return `<figure>${heading}${renderTextElement('p', 'There is nothing to plot.', 'note')}</figure>`;
  const buttons = ['SVG', 'CSV'].map(
    (format) => `<button data-download="${format.toLowerCase()}" title="Download as ${format}">${format}</button>`,
  );
  const className = ['chart', kind === 'timeline' && kind, x.time].filter(Boolean).join(' ');
  return `<figure><div class="heading">${heading}${buttons.join('')}</div><div class="${className}" role="group" tabindex="0" aria-label="${escapeHtml(title)}"></div>${renderTextElement('figcaption', caption)}</figure>`;
}

export function renderBlock(block: Block, plots: Plots): string {
  if (typeof block === 'string') return renderTextElement('p', block);
  switch (block.kind) {
    case 'list':
      return renderList(block.items);
    case 'commands':
      return renderCommands(block.lines);
    case 'fields':
      return `<dl>${block.fields.map(([label, value]) => renderTextElement('dt', label) + renderTextElement('dd', formatCell(value))).join('')}</dl>`;
    case 'table':
      return renderTable(block);
    case 'chart':
    case 'timeline':
      return renderFigure(block, plots.has(block));
    case 'group':
      return `<details class="group"${block.folded ? '' : ' open'}>${renderTextElement('summary', block.title)}<div class="panels">${block.blocks.map((child) => renderBlock(child, plots)).join('')}</div></details>`;
  }
}

/** `extraButtons` is HTML. */
export function renderZoomToolbar(extraButtons: string): string {
  const buttons = [
    ['in', 'Zoom in', '+'],
    ['out', 'Zoom out', '−'],
    ['earlier', 'Earlier', '←'],
    ['later', 'Later', '→'],
  ].map(
    ([action, label, key]) =>
      `<button data-zoom="${action}" aria-label="${label}" title="${label} (key ${key})">${key}</button>`,
  );
  return `<nav class="zoom" aria-label="Time range">${buttons.join('')}<button data-zoom="reset" title="Whole run (key 0)">Whole run</button>${extraButtons}<output></output><div class="slider"></div></nav>
<p class="note hint">To zoom all time charts, drag across one, pinch, press + and −, or click a mark or a time. A click on a legend entry hides it.</p>`;
}

function renderKeyFigure({ label, value, note, tone, fraction }: KeyFigure): string {
  return `<div class="figure">${renderTextElement('span', label, 'note')}${renderTextElement('strong', value, tone)}${renderTextElement('span', note, 'note')}${renderBar(fraction)}</div>`;
}

export function renderHeader({ title, subtitle, verdict, figures }: Report): string {
  const paragraphs = verdict?.detail?.split('\n').map((line) => renderTextElement('p', line)) ?? [];
  const verdictHtml = verdict
    ? `<div class="verdict ${escapeHtml(verdict.tone)}">${renderTextElement('strong', verdict.text, verdict.tone)}${paragraphs.join('')}${renderList(verdict.items)}</div>`
    : '';
  const figuresHtml = figures?.length ? `<div class="figures">${figures.map(renderKeyFigure).join('')}</div>` : '';
  return `<header>${renderTextElement('h1', title)}${renderTextElement('p', subtitle, 'subtitle')}${verdictHtml}${figuresHtml}</header>`;
}

interface DocumentOptions {
  readonly title: string | undefined;
  /** The content of `main`, as HTML. */
  readonly body: string;
  /** The result of `renderScripts`. */
  readonly scripts: string;
  readonly style?: string;
  /** Allows the page to send requests to its origin. */
  readonly live?: boolean;
}

export function renderDocument({ title, body, scripts, style = '', live = false }: DocumentOptions): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${CONTENT_POLICY}${live ? "; connect-src 'self'" : ''}">
<link rel="icon" href="data:,">
${renderTextElement('title', title)}
<style>${STYLE}${style}</style>
</head>
<body>
<main${body.includes('<div class="chart') ? ' aria-busy="true"' : ''}>
<button class="theme" data-switch aria-label="Switch between the light and the dark theme" title="Light or dark theme">◐</button>
${body}
</main>
${scripts}
</body>
</html>
`;
}

export function renderPage(report: Report): string {
  const command: Block = { kind: 'commands', lines: [report.command ?? formatCommandLine()] };
  const sections = [...getPageSections(report), { title: 'To reproduce', blocks: [command] }].filter(
    ({ blocks }) => blocks.length > 0,
  );
  const plots = createPlots(sections.flatMap(({ blocks }) => blocks));
  const sectionsHtml = sections.map(
    ({ title, blocks }) =>
      `<section>${renderTextElement('h2', title)}${blocks.map((block) => renderBlock(block, plots)).join('\n')}</section>`,
  );
  const firstLinked = sections.findIndex(({ blocks }) => blocks.some((block) => plots.get(block)?.x.time === 'linked'));
  if (firstLinked >= 0) {
    const hasViolations = plots
      .values()
      .some((plot) => plot.kind === 'chart' && plot.marks.some(({ label }) => label === 'violation'));
    sectionsHtml.splice(
      firstLinked,
      0,
      renderZoomToolbar(hasViolations ? '<button data-zoom="violation">Next violation</button>' : ''),
    );
  }
  const chartScript = `new ${Figures.name}().setPlots(await ${decodePayload.name}('${encodePayload([...plots.values()])}'));`;
  return renderDocument({
    title: report.title,
    body: [renderHeader(report), ...sectionsHtml].join('\n'),
    scripts: renderScripts(plots.size > 0 ? chartScript : null),
  });
}
