/** Draws the charts of a report as SVG files, without a browser. */
import { createRequire } from 'node:module';
import { renderSvg } from './browser/export.ts';
import type { Report } from './content.ts';
import { createPlots, getPageSections } from './plot.ts';
import { ECHARTS_BUNDLE } from './script.ts';

/** Returns the content of each file, keyed by file name. */
export function renderSvgFiles(report: Report): Map<string, string> {
  const plots = [...createPlots(getPageSections(report).flatMap(({ blocks }) => blocks)).values()];
  // The bundle is one file, where the package's entry point loads hundreds.
  const load = createRequire(import.meta.url);
  return new Map(plots.map((plot) => [`${plot.fileName}.svg`, renderSvg(load(ECHARTS_BUNDLE), plot)]));
}
