import { groupOptions } from './option.ts';

type FileOption = { readonly value: string; readonly help: string; readonly file: 'output' };

export const SVG_OPTION = { value: 'directory', help: 'write each chart as an SVG file' } as const;

/** Returns `--json` and one option per output file, and `--svg` with `--html`. `files` maps each name to its help text. */
export function createOutputOptions<Name extends string = never>(files?: Record<Name, string>) {
  const rows: [string, object][] = Object.entries(files ?? {}).map(([name, help]) => [
    name,
    { value: 'file', help, file: 'output' },
  ]);
  if (files && 'html' in files) rows.push(['svg', SVG_OPTION]);
  return groupOptions('Output', {
    json: { help: 'print the result as JSON' },
    ...(Object.fromEntries(rows) as Record<Name | ('html' extends Name ? 'svg' : never), FileOption>),
  });
}
