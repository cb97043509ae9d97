/** What the trace commands share: a workload as a stream of requests, read with a progress bar. */

import {
  type NamedWorkload,
  openTrace,
  openUnrolled,
  type TraceSpec,
  type TraceWorkload,
} from '../../../devices/trace/open.ts';
import { formatArrayDeviceName } from '../../../devices/trace/recorder.ts';
import type { RequestBatch, Workload } from '../../../devices/workload/workload.ts';
import { InputError } from '../../../firmware/errors.ts';
import { formatCount, parseBytes, parseSeed } from '../../../firmware/quantities.ts';
import { MIB, SECTOR_BYTES, TIB } from '../../../firmware/units.ts';
import { GEOMETRY_OPTIONS, resolveArray } from '../../options/array.ts';
import {
  formatNotApplicable,
  getOptionNames,
  type OptionTable,
  type RawOptions,
  readOptions,
  rejectUnusedOptions,
  toFlagName,
} from '../../options/option.ts';
import { constrainParser } from '../../options/parsers.ts';
import {
  createTraceSpec,
  DEFAULT_CAPACITY_BYTES,
  openWorkload,
  type WorkloadContext,
  type WorkloadOptions,
} from '../../options/workload.ts';
import { withProgress } from '../../report/progress.ts';

const SHAPE_NAMES = getOptionNames(GEOMETRY_OPTIONS);

const CONTEXT_OPTIONS = {
  capacity: {
    value: 'size',
    help: `or describe the array as for replay, with ${SHAPE_NAMES.map(toFlagName).join(', ')}`,
    parse: constrainParser(parseBytes, (bytes) => bytes >= MIB && bytes <= 4096 * TIB, 'from 1MiB to 4PiB'),
  },
  seed: { value: 'number', help: 'fixes whatever is random', default: '1', parse: parseSeed },
} satisfies OptionTable;

type ContextOptions = RawOptions<typeof CONTEXT_OPTIONS & typeof GEOMETRY_OPTIONS>;

/** `capacityHelp` says what the command does with an array. */
export function createContextOptions(capacityHelp: string): typeof CONTEXT_OPTIONS & typeof GEOMETRY_OPTIONS {
  const { capacity, seed } = CONTEXT_OPTIONS;
  return { ...GEOMETRY_OPTIONS, capacity: { ...capacity, help: `${capacityHelp}; ${capacity.help}` }, seed };
}

/** A synthetic load `requiresArray` for its address range, and uses replay's default unless another is described. */
export async function resolveContext(options: ContextOptions, requiresArray: boolean): Promise<WorkloadContext> {
  const { capacity, seed } = readOptions(CONTEXT_OPTIONS, options);
  if (capacity !== undefined) {
    rejectUnusedOptions(options, SHAPE_NAMES, formatNotApplicable('an array given by --capacity'));
    return { capacityBytes: capacity - (capacity % SECTOR_BYTES), seed };
  }
  if (!requiresArray && SHAPE_NAMES.every((name) => options[name] === undefined)) return { capacityBytes: null, seed };
  return { capacityBytes: (await resolveArray(options)).geometry.capacitySectors * SECTOR_BYTES, seed };
}

/** A synthetic load as a stream of requests, whichever its loop. */
export async function toOpenWorkload(
  workload: Workload,
  context: WorkloadContext,
  requestsMax?: number,
): Promise<NamedWorkload> {
  if (workload.loop === 'open') return workload as NamedWorkload;
  return openUnrolled(workload, context.capacityBytes ?? DEFAULT_CAPACITY_BYTES, requestsMax);
}

/** With --capacity, every request is on one device: the array. */
export async function openRequests(
  files: string[],
  options: ContextOptions & WorkloadOptions,
  selection: Pick<TraceSpec, 'allowUntimed' | 'withResponseTimes'> = {},
): Promise<TraceWorkload> {
  const context = await resolveContext(options, options.workload !== undefined);
  if (options.workload !== undefined) {
    const workload = await toOpenWorkload(await openWorkload(files, options, context), context);
    return { ...workload, format: workload.name, timed: true, skippedRecords: () => 0 };
  }
  const { capacityBytes } = context;
  if (capacityBytes === null && options.map !== undefined)
    throw new InputError('--map needs an array to map onto; give --capacity');
  const trace = await openTrace({ ...createTraceSpec(files, options, context), ...selection, allowCoarseTimes: true });
  if (capacityBytes === null) return trace;
  return {
    ...trace,
    deviceNames: () => [formatArrayDeviceName(capacityBytes)],
    async *batches() {
      for await (const batch of trace.batches()) yield { ...batch, device: new Uint32Array(batch.count) };
    },
  };
}

/** Shows a bar for as long as `work` reads the batches. */
export function readWithProgress(
  workload: NamedWorkload,
  work: (batches: AsyncIterable<RequestBatch>) => Promise<void>,
): Promise<void> {
  return withProgress('reading', (update) => {
    async function* batches(): AsyncGenerator<RequestBatch> {
      let requests = 0;
      for await (const batch of workload.batches()) {
        requests += batch.count;
        update(workload.progress(), `${formatCount(requests)} requests`);
        yield batch;
      }
    }
    return work(batches());
  });
}
