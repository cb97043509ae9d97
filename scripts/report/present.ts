/** Writes a command's result: JSON or text, an HTML page, and files such as a CSV. */
import assert from 'node:assert';
import { join } from 'node:path';
import type { Report } from './content.ts';
import { checkOutputDirectory, checkOutputs, createOutputDirectory, STANDARD_OUTPUTS, writeOutput } from './file.ts';
import type { CsvKind } from './output-kinds.ts';
import { warn } from './terminal.ts';
import { formatReport } from './text.ts';

export interface OutputOptions {
  readonly json?: boolean;
  readonly html?: string;
  readonly csv?: string;
  /** A directory. */
  readonly svg?: string;
}

/** `result` is what `--json` prints. `warnings` go to stderr and into the HTML page. */
export type Presenter = (result: unknown, createReport: () => Report, warnings?: readonly string[]) => Promise<void>;

function toFlagName(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/**
 * Call before the run: it throws if an output file is not writable, or would replace one of `inputs` or a file of
 * another kind. `otherFiles` names the options, besides `html` and `csv`, that hold an output path.
 */
export function createPresenter<Name extends string = never>(
  options: OutputOptions & { readonly [name in NoInfer<Name>]?: string },
  inputs: readonly unknown[] = [],
  csvKind?: CsvKind,
  otherFiles: readonly Name[] = [],
  /** The files that the command writes itself during the run, keyed by flag. */
  streamedFiles: Record<string, string | undefined> = {},
): Presenter {
  const files = (['html', 'csv', ...otherFiles] as const).flatMap((name) => {
    const path: string | undefined = options[name];
    return path === undefined ? [] : [{ name, flag: toFlagName(name), path }];
  });
  const inputPaths = inputs.filter((input) => typeof input === 'string');
  const outputs = { ...Object.fromEntries(files.map(({ flag, path }) => [flag, path])), ...streamedFiles };
  checkOutputs(outputs, inputPaths, options.json, csvKind);
  if (options.svg !== undefined) checkOutputDirectory('--svg', options.svg, outputs);
  const stream = Object.values(outputs).some((path) => STANDARD_OUTPUTS.includes(path ?? ''))
    ? process.stderr
    : process.stdout;

  return async (result, createReport, warnings = []) => {
    for (const warning of warnings) warn(warning);
    const report = options.json && files.length === 0 && options.svg === undefined ? null : createReport();
    // Write files first, since a reader such as `head` may end the process. The result is printed even if a file fails.
    try {
      for (const { name, flag, path } of files) {
        const content: Iterable<string> | null | undefined =
          report && (name === 'html' ? await renderPageWithWarnings(report, warnings) : report.files?.[name]);
        assert(content, `the report has nothing for ${flag}`);
        writeOutput(path, content, flag);
      }
      if (report && options.svg !== undefined) await writeCharts(report, options.svg, inputPaths);
    } finally {
      stream.write(`${report && !options.json ? formatReport(report) : JSON.stringify(result, null, 2)}\n`);
    }
  };
}

async function writeCharts(report: Report, directory: string, inputPaths: readonly string[]): Promise<void> {
  const charts = (await import('./svg.ts')).renderSvgFiles(report);
  if (charts.size === 0) return warn('--svg: this report has no charts');
  createOutputDirectory('--svg', directory);
  for (const [name, svg] of charts) {
    const path = join(directory, name);
    checkOutputs({ '--svg': path }, inputPaths);
    writeOutput(path, svg, '--svg');
  }
}

async function renderPageWithWarnings(report: Report, warnings: readonly string[]): Promise<string> {
  const { renderPage } = await import('./page.ts');
  return renderPage({
    ...report,
    sections: [...report.sections, { title: 'Notes', blocks: [{ kind: 'list', items: warnings }] }],
  });
}
