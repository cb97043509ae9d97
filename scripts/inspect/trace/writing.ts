/** Writes a workload as a trace, to a file or to standard output. */

import { basename } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { formatCountedNoun } from '../../../devices/input/errors.ts';
import { LineBuffer } from '../../../devices/trace/line-buffer.ts';
import type { NamedWorkload } from '../../../devices/trace/open.ts';
import { type OutputFormat, WRITERS } from '../../../devices/trace/writers.ts';
import type { RequestBatch } from '../../../devices/workload/workload.ts';
import { InputError } from '../../../firmware/errors.ts';
import { parseChoice } from '../../../firmware/quantities.ts';
import { groupOptions, type RawOptions, readOptions } from '../../options/option.ts';
import { createOutputOptions } from '../../options/outputs.ts';
import { checkOutputs, OutputFile, STANDARD_OUTPUTS } from '../../report/file.ts';
import { createPresenter } from '../../report/present.ts';
import { warn } from '../../report/terminal.ts';
import { readWithProgress } from './reading.ts';

const FORMATS = Object.keys(WRITERS);

export const WRITING_OPTIONS = groupOptions('Output', {
  output: {
    value: 'file',
    short: 'o',
    help: 'where to write, gzipped if it ends in .gz (default: standard output)',
    file: 'output',
  },
  to: {
    value: 'format',
    help: `${FORMATS.join(', ')} (default: msr for .csv, fio-iolog for .iolog, else disksim-ascii)`,
    parse: (text, flag) => parseChoice(text, flag, FORMATS) as OutputFormat,
  },
  ...createOutputOptions(),
});

export interface Output {
  /** Null for standard output. */
  readonly path: string | null;
  readonly format: OutputFormat;
  readonly json: boolean;
  /** Its name suggests a format that cannot be written. */
  readonly misnamed: boolean;
}

/** File names with no extension, or one that implies no other format. */
const DISKSIM_NAME = /^[^.]*$|\.(trace|trc|ascii|disksim|txt|dat|out|\d+)$/i;

function inferFormatFromPath(path: string): OutputFormat {
  if (/\.(csv|msr)(\.gz)?$/i.test(path)) return 'msr';
  return /\.(iolog|fio)(\.gz)?$/i.test(path) ? 'fio-iolog' : 'disksim-ascii';
}

/** Checked before any work is done. */
export function parseOutput(
  options: RawOptions<typeof WRITING_OPTIONS> & { readonly drive?: string },
  inputs: readonly string[],
): Output {
  const { output, to, json } = readOptions(WRITING_OPTIONS, options);
  const named = output ?? '-';
  const path = STANDARD_OUTPUTS.includes(named) ? null : named;
  if (/\.(bz2|xz|zst)$/i.test(named))
    throw new InputError(`${path}: only gzip can be written; end the name in .gz, or pipe the trace to a compressor`);
  checkOutputs({ '--output': named }, options.drive === undefined ? inputs : [...inputs, options.drive], json);
  const format = to ?? inferFormatFromPath(path ?? '');
  const misnamed = !to && format === 'disksim-ascii' && !DISKSIM_NAME.test(basename(path ?? '').replace(/\.gz$/i, ''));
  return { path, format, json, misnamed };
}

async function writeChunks(path: string, chunks: AsyncIterable<Buffer>): Promise<void> {
  using file = new OutputFile(path, '--output');
  const writeAll = async (source: AsyncIterable<Buffer>): Promise<void> => {
    for await (const chunk of source) {
      file.writeBytes(chunk);
      // A generated workload never yields to the event loop, where signals are handled.
      await nextTurn();
    }
  };
  if (/\.gz$/i.test(path)) await pipeline(chunks, (await import('node:zlib')).createGzip(), writeAll);
  else await writeAll(chunks);
  file.close();
}

export async function writeTrace(workload: NamedWorkload, { path, format, json, misnamed }: Output): Promise<void> {
  let requests = 0;
  let notes: string[] = [];
  async function* encodeBatches(batches: AsyncIterable<RequestBatch>): AsyncGenerator<Buffer> {
    const out = new LineBuffer();
    const writer = WRITERS[format](out);
    for await (const batch of batches) {
      requests += batch.count;
      writer.write(batch, workload.deviceNames());
      yield Buffer.from(out.take());
    }
    notes = [...workload.notes(), ...writer.finish()];
    if (misnamed)
      notes.push(`${path} holds DiskSim ASCII text, whatever its name says; --to chooses among ${FORMATS.join(', ')}`);
    yield out.take();
  }
  const write = (batches: AsyncIterable<RequestBatch>): Promise<void> =>
    writeChunks(path ?? '-', encodeBatches(batches));
  // A progress bar would be drawn through the trace itself.
  await (path === null && process.stdout.isTTY ? write(workload.batches()) : readWithProgress(workload, write));
  if (path !== null) {
    const line = `wrote ${formatCountedNoun(requests, 'request')} to ${path} as ${format}`;
    await createPresenter({ json })({ output: path, format, requests, notes }, () => ({
      sections: [{ blocks: [line] }],
    }));
  }
  for (const warning of notes) warn(warning);
}
