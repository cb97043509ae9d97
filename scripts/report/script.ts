/**
 * Assembles the scripts of a page from the source text of the modules in `browser/`. Those modules therefore export
 * every top-level binding under a unique name, and use only each other, the browser's globals and `echarts`.
 */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { deflateSync } from 'node:zlib';
import * as axes from './browser/axes.ts';
import * as chartOption from './browser/chart-option.ts';
import * as controls from './browser/controls.ts';
import * as plotExport from './browser/export.ts';
import * as figure from './browser/figure.ts';
import * as figures from './browser/figures.ts';
import * as readout from './browser/readout.ts';
import * as timelineOption from './browser/timeline-option.ts';
import * as zoom from './browser/zoom.ts';
import { formatCsvCell } from './csv.ts';
import { formatClockTime } from './time-axis.ts';

const CHART_MODULES = [
  { formatCsvCell, formatClockTime },
  axes,
  chartOption,
  timelineOption,
  plotExport,
  readout,
  zoom,
  figure,
  figures,
];

export const ECHARTS_BUNDLE = 'echarts/dist/echarts.min.js';

function formatModuleSource(module: object): string {
  return Object.entries(module)
    .map(([name, value]) =>
      typeof value === 'function' ? `const ${value.name} = ${value};` : `const ${name} = ${JSON.stringify(value)};`,
    )
    .join('\n');
}

/** Returns `value` as compressed JSON in base64, which needs no escaping in HTML or in a script. */
export function encodePayload(value: unknown): string {
  return deflateSync(JSON.stringify(value)).toString('base64');
}

/** `chartScript` runs with the chart code and `modules` in scope. If it is null, ECharts is not embedded. */
export function renderScripts(chartScript: string | null, modules: readonly object[] = []): string {
  const sources = [controls, ...(chartScript === null ? [] : CHART_MODULES), ...modules].map(formatModuleSource);
  const script = `<script type="module">\n${sources.join('\n')}\n${controls.startControls.name}();\n${chartScript ?? ''}\n</script>`;
  if (chartScript === null) return script;
  return `<script>${readFileSync(createRequire(import.meta.url).resolve(ECHARTS_BUNDLE), 'utf8')}</script>\n${script}`;
}
