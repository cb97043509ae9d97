import { existsSync } from 'node:fs';
import { InputError } from '../../../firmware/errors.ts';
import type { RawOptions } from '../../options/option.ts';
import { WORKLOAD_OPTIONS } from '../../options/workload.ts';
import { warn } from '../../report/terminal.ts';
import { createContextOptions, openRequests } from './reading.ts';
import { parseOutput, WRITING_OPTIONS, writeTrace } from './writing.ts';

export const CONVERT_OPTIONS = {
  ...createContextOptions('map the trace onto an array of this size, as replay would'),
  ...WRITING_OPTIONS,
  ...WORKLOAD_OPTIONS,
};

type ConvertOptions = RawOptions<typeof CONVERT_OPTIONS>;

/** `convert IN OUT` names its output last. A file that exists is always read, so a mistake never overwrites a trace. */
function splitOutputPath(paths: string[], options: ConvertOptions): { files: string[]; output?: string } {
  const inputs = options.workload === undefined ? 1 : 0;
  if (options.output !== undefined || paths.length !== inputs + 1) return { files: paths };
  const last = paths[inputs];
  if (last === '-') return { files: paths };
  if (!existsSync(last)) return { files: paths.slice(0, inputs), output: last };
  warn(`${last} exists, so it is read as part of the trace; to overwrite it, give -o ${last}`);
  return { files: paths };
}

export async function convertTrace(paths: string[], options: ConvertOptions): Promise<void> {
  const { files, ...named } = splitOutputPath(paths, options);
  const output = parseOutput({ ...options, ...named }, files);
  try {
    await writeTrace(await openRequests(files, options), output);
  } catch (error) {
    if (error instanceof InputError && options.format !== undefined && options.to === undefined)
      error.message += '\n--format is the format of the input; that of the output is --to';
    throw error;
  }
}
