/** The options that choose and shape a workload, shared by every command that runs one. */

import { DATE_ORDERS } from '../../devices/input/table/times.ts';
import { BUILT_IN_LOADS } from '../../devices/synthetic/built-in.ts';
import { createClosedWorkload, type Load, toClosedForm } from '../../devices/synthetic/loads.ts';
import { BLOCK_EVENTS } from '../../devices/trace/events/selector.ts';
import { parseTimeUnit } from '../../devices/trace/formats/column-names.ts';
import { TICKS_PER_SECOND, type TimeUnit } from '../../devices/trace/formats/format.ts';
import { FORMAT_NAMES } from '../../devices/trace/formats/formats.ts';
import { SPAN_MS_MAX } from '../../devices/trace/formats/sink.ts';
import { MAPPINGS } from '../../devices/trace/mapping.ts';
import { openGenerated, openTrace, type TraceSelection, type TraceSpec } from '../../devices/trace/open.ts';
import { COMBINATIONS, FILE_DEVICES, type TraceOptions } from '../../devices/trace/reader/trace.ts';
import type { Shaping } from '../../devices/trace/shaping.ts';
import type { Workload } from '../../devices/workload/workload.ts';
import { InputError } from '../../firmware/errors.ts';
import { parseBytes, parseChoice, parseDurationMs } from '../../firmware/quantities.ts';
import { MIB } from '../../firmware/units.ts';
import { applyLoop, LOOP_OPTIONS, type LoopOptions } from './loop.ts';
import {
  formatNotApplicable,
  getOptionNames,
  groupOptions,
  type ParsedOptions,
  type RawOptions,
  readOptions,
  rejectUnusedOptions,
} from './option.ts';
import {
  constrainParser,
  createChoiceParser,
  createFactorParser,
  createIntegerParser,
  createNumberParser,
  parsePositiveDurationMs,
} from './parsers.ts';

export interface WorkloadContext extends TraceSelection {
  /** If null, requests keep the trace's original devices and offsets. */
  readonly capacityBytes: number | null;
  readonly seed: number;
}

/** The capacity for a built-in workload when there is no array: the paper's four mirrored pairs of 18.4 GB. */
export const DEFAULT_CAPACITY_BYTES = 73_600_000_000;

export const BUILT_IN_NAMES: readonly string[] = BUILT_IN_LOADS.map((load) => load.name);

/** The queueing model takes a step for each process. */
const PROCESSES_MAX = 10_000;

const TIME_UNITS = Object.keys(TICKS_PER_SECOND) as TimeUnit[];

/** The options that apply to a synthetic load too. */
export const LOAD_OPTIONS = groupOptions('Workload', {
  workload: { value: 'name', help: `instead of a trace: ${BUILT_IN_NAMES.join(', ')}` },
  duration: {
    value: 'time',
    help: 'duration of a workload, or maximum duration of a trace',
    parse: parsePositiveDurationMs,
  },
  only: { value: 'kind', help: 'reads or writes', parse: createChoiceParser(['reads', 'writes']) },
  load: {
    value: 'factor',
    help: 'scale the rate of an open workload, like 1.25; below 1, thin a trace at random',
    parse: createFactorParser(0.001, 100),
  },
  processes: {
    value: 'count',
    help: 'processes of s14, s23 or tpcc-like, which it makes closed-loop',
    parse: createIntegerParser(1, PROCESSES_MAX),
  },
  thinkTime: { value: 'time', help: 'the mean think time of those processes', parse: parsePositiveDurationMs },
  start: {
    value: 'time',
    help: 'skip requests before this time, measured from the first request',
    parse: (text, flag) => (parseDurationMs(text, flag) === 0 ? 0 : parsePositiveDurationMs(text, flag)),
  },
  end: { value: 'time', help: 'skip requests at or after this time', parse: parsePositiveDurationMs },
  speed: { value: 'factor', help: 'divide every time by this', parse: createFactorParser(1e-6, 1e6) },
});

export const TRACE_OPTIONS = {
  ...groupOptions('Shaping a trace', {
    device: {
      value: 'names',
      help: 'keep these devices, named as in trace stats and joined by commas',
      parse: (text) => text.split(',').map((name) => name.trim()),
    },
    excludeProcess: {
      value: 'name',
      help: "drop this process's requests; kworker also matches kworker/0:1 (repeatable)",
      repeatable: true,
    },
    captureLength: {
      value: 'time',
      help: 'how long the capture ran, if that is longer than from its first request to its last',
      parse: constrainParser(parsePositiveDurationMs, (ms) => ms <= SPAN_MS_MAX, 'at most 1000d'),
    },
    repeat: { value: 'count', help: 'replay it this many times', parse: createIntegerParser(1, 100_000) },
    fold: {
      value: 'time',
      help: 'split it into segments this long and overlay them, as three days into one',
      parse: parsePositiveDurationMs,
    },
    rate: { value: 'iops', help: 'requests a second, for a log without times', parse: createNumberParser(0.001, 1e7) },
    combine: {
      value: 'how',
      help: `several files: ${COMBINATIONS.join(', ')} (default: by their format)`,
      parse: createChoiceParser(COMBINATIONS),
    },
    fileDevices: {
      value: 'how',
      help: 'equal device names in different files: shared or separate',
      parse: createChoiceParser(FILE_DEVICES),
    },
    map: {
      value: 'how',
      help: `onto the array: ${MAPPINGS.join(', ')} (default: auto, which keeps addresses that fit, and otherwise spreads them)`,
      parse: createChoiceParser(MAPPINGS),
    },
  }),
  ...groupOptions('Reading a trace (- is standard input)', {
    format: {
      value: 'name',
      help: `${FORMAT_NAMES.join(', ')} (default: detected)`,
      parse: (text, flag) => parseChoice(text, flag, FORMAT_NAMES),
    },
    timeUnit: {
      value: 'unit',
      help: `of a text trace: ${TIME_UNITS.join(', ')}`,
      parse: (text, flag) => parseTimeUnit(text.toLowerCase()) ?? parseChoice(text, flag, TIME_UNITS),
    },
    dateOrder: {
      value: 'order',
      help: 'dmy or mdy, for dates such as 03/04/2025 (default: by a day above 12)',
      parse: createChoiceParser(DATE_ORDERS),
    },
    exactTimes: { help: 'accept large bursts of equal times as real, and not as rounding' },
    columns: { value: 'list', help: 'of any table, like time:ms,device,offset:sectors,length:bytes,op' },
    sectorSize: {
      value: 'bytes',
      help: 'where the trace counts in sectors (default: its header, or 512)',
      parse: constrainParser(parseBytes, (bytes) => bytes >= 1 && bytes <= MIB, 'from 1 byte to 1MiB'),
    },
    event: {
      value: 'letter',
      help: 'the Linux event to count: Q, D, C or I (default: Q for blktrace and D for ftrace, on devices that have them)',
      parse: (text, flag) => BLOCK_EVENTS['qdci'.indexOf(parseChoice(text, flag, ['q', 'd', 'c', 'i']))],
    },
    reorder: {
      value: 'requests',
      help: 'how far out of time order a request may be (default: 65536)',
      parse: createIntegerParser(1, 10_000_000),
    },
    skipBad: { help: 'skip and count malformed records' },
  }),
};

export const WORKLOAD_OPTIONS = { ...LOAD_OPTIONS, ...TRACE_OPTIONS };

export type WorkloadOptions = RawOptions<typeof WORKLOAD_OPTIONS>;
type WorkloadValues = ParsedOptions<typeof WORKLOAD_OPTIONS>;

function getTraceOptions(values: WorkloadValues): TraceOptions {
  const { format, timeUnit, dateOrder, columns, sectorSize, event, skipBad, combine, fileDevices, reorder } = values;
  if (columns !== undefined && format !== undefined && format !== 'delimited') {
    throw new InputError(`--format ${format} has columns of its own; give either it or --columns`);
  }
  return {
    format,
    timeUnit,
    dateOrder,
    columns,
    sectorBytes: sectorSize,
    event,
    skipBad,
    combine,
    fileDevices,
    reorderRequests: reorder,
    exactTimes: values.exactTimes,
  };
}

function getShaping({ start, end, fold, repeat, device, only, speed, duration }: WorkloadValues): Shaping {
  if (end !== undefined && end <= (start ?? 0))
    throw new InputError(`--end must come after --start (${end} ms is not after ${start ?? 0} ms)`);
  return { startMs: start, endMs: end, foldMs: fold, repeat, devices: device, only, speed, durationMs: duration };
}

export function createTraceSpec(
  files: readonly string[],
  options: WorkloadOptions,
  context: WorkloadContext,
): TraceSpec {
  if (files.length === 0)
    throw new InputError(`name a trace file (- for standard input), or give --workload ${BUILT_IN_NAMES.join('|')}`);
  rejectUnusedOptions(options, ['thinkTime'], formatNotApplicable('a trace'));
  rejectUnusedOptions(options, ['processes'], 'does not apply to a trace; for a closed replay give --queue-depth');
  const values = readOptions(WORKLOAD_OPTIONS, options);
  if ((values.load ?? 1) > 1) {
    throw new InputError(
      '--load can only thin a trace; for more load give --speed, --fold, or more files with --combine overlay',
    );
  }
  return {
    paths: files,
    readOptions: getTraceOptions(values),
    shaping: {
      ...getShaping(values),
      captureLengthMs: values.captureLength,
      excludedProcesses: values.excludeProcess,
      keepFraction: values.load,
    },
    rate: values.rate,
    mapping: values.map,
    ...context,
  };
}

/** Opens a synthetic workload, scaled and truncated according to `options`. */
export async function openLoad(
  baseLoad: Load,
  options: WorkloadOptions & LoopOptions,
  context: WorkloadContext,
  requestsMax?: number,
): Promise<Workload> {
  const { loop, queueDepth } = readOptions(LOOP_OPTIONS, options);
  const hasProcesses = (options.processes ?? options.thinkTime) !== undefined;
  const load = hasProcesses || (loop === 'closed' && queueDepth === undefined) ? toClosedForm(baseLoad) : baseLoad;
  rejectUnusedOptions(options, getOptionNames(TRACE_OPTIONS), formatNotApplicable(load.name));
  const values = readOptions(WORKLOAD_OPTIONS, options);
  const { startMs = 0, endMs, only, speed = 1, durationMs } = getShaping(values);
  const capacityBytes = context.capacityBytes ?? DEFAULT_CAPACITY_BYTES;
  if (load.loop === 'closed') {
    const reason = formatNotApplicable(`${load.name} as a closed loop, which is paced by --processes and --think-time`);
    if (loop === 'open') throw new InputError(`--loop open ${reason}`);
    rejectUnusedOptions(options, ['load', 'start', 'end', 'speed', 'queueDepth'], reason);
    const { processes = load.processes, thinkTime: thinkMs = load.thinkMs } = values;
    const access = only ? { ...load.access, readFraction: Number(only === 'reads') } : load.access;
    return createClosedWorkload(
      { ...load, access, processes, thinkMs, durationMs: durationMs ?? load.durationMs },
      capacityBytes,
      context.seed,
    );
  }
  rejectUnusedOptions(
    options,
    ['processes', 'thinkTime'],
    formatNotApplicable(`${load.name}, which is scaled by --load`),
  );
  const factor = values.load ?? 1;
  const lengthsMs = [durationMs, endMs && (endMs - startMs) / speed].filter((ms) => ms !== undefined);
  const scaled = {
    ...load,
    arrivals: { ...load.arrivals, meanGapMs: load.arrivals.meanGapMs / factor },
    durationMs: lengthsMs.length > 0 ? Math.min(...lengthsMs) : Math.min(SPAN_MS_MAX, load.durationMs / speed),
  };
  return applyLoop(
    await openGenerated(scaled, { startMs, only, speed }, capacityBytes, context.seed, requestsMax),
    options,
  );
}

/** Every call restarts the workload and yields the same requests; only standard input cannot be opened twice. */
export async function openWorkload(
  files: string[],
  options: WorkloadOptions & LoopOptions,
  context: WorkloadContext,
): Promise<Workload> {
  if (readOptions(LOOP_OPTIONS, options).loop === 'open')
    rejectUnusedOptions(options, ['queueDepth'], formatNotApplicable('--loop open'));
  if (options.workload === undefined)
    return applyLoop(await openTrace(createTraceSpec(files, options, context)), options);
  if (files.length > 0) throw new InputError('give either trace files or --workload, not both');
  const name = parseChoice(options.workload, '--workload', BUILT_IN_NAMES);
  return openLoad(BUILT_IN_LOADS[BUILT_IN_NAMES.indexOf(name)], options, context);
}
