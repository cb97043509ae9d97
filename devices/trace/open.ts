/** Assembles a workload: a trace or a generator, then shaping, then the mapping onto an array. */
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import { InputError } from '../../firmware/errors.ts';
import { formatDuration } from '../../firmware/quantities.ts';
import { DAY_MS, SECOND_MS, SECTOR_BYTES } from '../../firmware/units.ts';
import { formatNameList } from '../input/errors.ts';
import { generateBatches, type OpenLoad, unrollClosedWorkload } from '../synthetic/loads.ts';
import type { Batches } from '../workload/batch.ts';
import { type ClosedWorkload, type OpenWorkload, REQUEST_BYTES_MAX } from '../workload/workload.ts';
import type { StackLevel } from './events/stack.ts';
import { DELIMITED } from './formats/table-detection.ts';
import { AddressMapper, type Mapping } from './mapping.ts';
import { ProcessNameTable } from './process-names.ts';
import { peekStream, takeFirstRequests } from './reader/streams.ts';
import { Trace, type TraceOptions } from './reader/trace.ts';
import { formatArrayDeviceName } from './recorder.ts';
import { Shaper, type Shaping } from './shaping.ts';
import { getLayoutKey, type ScanResult, scanSource, type VolumeLayout } from './volume-layout.ts';

/** A tracer stops a little after its nominal length. */
const CAPTURE_OVERRUN_MS = 10 * SECOND_MS;

export interface NamedWorkload extends OpenWorkload {
  deviceNames(): readonly string[];
}

export interface TraceWorkload extends NamedWorkload {
  readonly format: string;
  /** False for a log without times that was given no rate. */
  readonly timed: boolean;
  skippedRecords(): number;
}

/** What a command needs of a trace beyond its requests. */
export interface TraceSelection {
  /** Adds the `responseMs` column, if the format has completion times. */
  readonly withResponseTimes?: boolean;
  /** Adds the `process` column, if the format has process names. */
  readonly withProcesses?: boolean;
  /** Default: top. Devices that are selected by name are kept at any level. */
  readonly stackLevel?: StackLevel;
}

export interface TraceSpec extends TraceSelection {
  readonly paths: readonly string[];
  readonly readOptions: TraceOptions;
  readonly shaping: Shaping;
  /** Requests a second, for a log without times. */
  readonly rate?: number;
  /** For a caller that only counts. */
  readonly allowUntimed?: boolean;
  /** For a caller that simulates nothing: times that were rounded into false bursts get only a warning. */
  readonly allowCoarseTimes?: boolean;
  /** Null leaves the requests at their own devices and offsets. */
  readonly capacityBytes: number | null;
  readonly mapping?: Mapping;
  readonly seed: number;
}

/** Assigns times at `spec.rate`, replacing the sequence numbers of a log without times. */
async function* applyFixedRate(trace: Trace, spec: TraceSpec): Batches {
  const { startMs, endMs, foldMs, durationMs } = spec.shaping;
  const needsTimes = !spec.allowUntimed || [startMs, endMs, foldMs, durationMs].some((value) => value !== undefined);
  let sent = 0;
  for await (const batch of trace.read()) {
    if (trace.timed && spec.rate)
      throw new InputError(`${trace.name} has times of its own, so --rate does not apply; use --speed`);
    if (!trace.timed && !spec.rate && needsTimes) {
      const column = trace.format === DELIMITED ? ', or name a time column in --columns' : '';
      throw new InputError(`${trace.name} has no times; give --rate, in requests a second${column}`);
    }
    if (spec.rate) for (let row = 0; row < batch.count; row++) batch.timeMs[row] = (sent++ * 1000) / spec.rate;
    yield batch;
  }
}

function createEmptySelectionError(trace: Trace, shaper: Shaper): InputError {
  const deviceNames = trace.getActiveDeviceNames();
  if (deviceNames.length === 0)
    return new InputError([`${trace.name} holds no reads or writes`, ...trace.getWarnings()].join('; '));
  const devices = shaper.getUnmatchedDevices().length > 0 ? `; its devices are ${formatNameList(deviceNames)}` : '';
  return new InputError(
    `no request of ${trace.name} is selected; widen --start, --end, --device, --exclude-process, --only or --load${devices}`,
  );
}

/** Reads up to the first selected request. The batches keep the trace's own devices and offsets. */
async function openShaped(spec: TraceSpec) {
  const { capacityBytes, shaping } = spec;
  const requestBytesMax =
    capacityBytes === null ? undefined : Math.min(REQUEST_BYTES_MAX, capacityBytes - (capacityBytes % SECTOR_BYTES));
  const excludesProcesses = Boolean(shaping.excludedProcesses?.length);
  const processNames = new ProcessNameTable(shaping.excludedProcesses);
  const trace = await Trace.open(spec.paths, {
    ...spec.readOptions,
    requestBytesMax,
    allowCoarseTimes: spec.allowCoarseTimes,
    withResponseTimes: spec.withResponseTimes,
    processNames: spec.withProcesses || excludesProcesses ? processNames : undefined,
    stackLevel: shaping.devices ? undefined : (spec.stackLevel ?? 'top'),
  });
  const repeat = shaping.repeat ?? 1;
  if ((repeat > 1 || shaping.foldMs) && !trace.rereadable) {
    await trace.close();
    throw new InputError(
      '--repeat and --fold read a trace more than once, which a pipe does not allow; save it to a file',
    );
  }
  const shaper = new Shaper(shaping, trace.deviceNames, spec.seed);
  const head = await peekStream(shaper.shape(() => applyFixedRate(trace, spec)));
  if (!head) throw createEmptySelectionError(trace, shaper);
  if (excludesProcesses && processNames.isEmpty) {
    await head.batches.return();
    throw new InputError(`${trace.name} (${trace.format}) has no process names; leave out --exclude-process`);
  }
  return { trace, shaper, processNames, batches: head.batches, deviceNames: shaper.deviceNames };
}

type ShapedTrace = Awaited<ReturnType<typeof openShaped>>;

interface MappedTrace extends ShapedTrace {
  readonly mapper: AddressMapper | null;
  /** Set if the first of `batches` come from a spool. */
  readonly spool?: ScanResult['spool'];
}

/** Under `--map auto` this reads the whole trace, or as much of it as shows that it does not fit. */
async function openMapped(spec: TraceSpec): Promise<MappedTrace> {
  const { capacityBytes, mapping = 'auto', shaping } = spec;
  const source = await openShaped(spec);
  if (capacityBytes === null) return { ...source, mapper: null };
  const addMapper = (opened: ShapedTrace, layout: Exclude<Mapping, 'auto'> | VolumeLayout): MappedTrace => ({
    ...opened,
    mapper: new AddressMapper(layout, capacityBytes, opened.deviceNames),
  });
  const { arrayBytes, rereadable } = source.trace;
  if (mapping !== 'auto') return addMapper(source, mapping);
  if (arrayBytes !== null && arrayBytes <= capacityBytes) return addMapper(source, 'identity');

  // Unless it is thinned, every pass of a repeat has the same addresses.
  const scanSpec = { ...spec, shaping: shaping.keepFraction ? shaping : { ...shaping, repeat: 1 } };
  const key = rereadable ? getLayoutKey(spec.paths, scanSpec) : null;
  const cachedLayout = key && getEnvironmentData(key);
  if (cachedLayout) return addMapper(source, cachedLayout as VolumeLayout);
  const isRepeated = (shaping.repeat ?? 1) > 1;
  if (isRepeated) await source.batches.return();
  const { layout, batches, spool } = isRepeated
    ? await scanSource(await openShaped(scanSpec), capacityBytes, false, 0)
    : await scanSource(source, capacityBytes, !rereadable);
  if (key) setEnvironmentData(key, layout);
  return batches ? { ...addMapper(source, layout), batches, spool } : addMapper(await openShaped(spec), layout);
}

/** A short trace that ends with its last request may be the busy part of a longer capture. */
function getLengthCaveats({ captureLengthMs, endMs, durationMs }: Shaping, shaper: Shaper): string[] {
  const { lastSourceMs } = shaper;
  const isCut = lastSourceMs >= (endMs ?? Number.POSITIVE_INFINITY) || shaper.getCoveredMs() === durationMs;
  if (captureLengthMs !== undefined || isCut || lastSourceMs >= DAY_MS) return [];
  return [
    `The trace lasts ${formatDuration(lastSourceMs)} from its first request to its last. If the capture ran longer, ` +
      'give --capture-length, so that its idle time counts.',
  ];
}

function getLengthWarnings({ captureLengthMs }: Shaping, { lastSourceMs }: Shaper): string[] {
  if (captureLengthMs === undefined || lastSourceMs <= captureLengthMs + CAPTURE_OVERRUN_MS) return [];
  return [`the requests span at least ${formatDuration(lastSourceMs)}, so a shorter --capture-length has no effect`];
}

/** Most input errors are reported here, before a run begins. */
export async function openTrace(spec: TraceSpec): Promise<TraceWorkload> {
  const { shaping } = spec;
  const { trace, shaper, processNames, mapper, batches, spool } = await openMapped(spec);
  const repeat = shaping.repeat ?? 1;
  return {
    loop: 'open',
    name: trace.name,
    format: trace.format,
    timed: trace.timed || spec.rate !== undefined,
    durationMs: null,
    getCoveredMs: () => shaper.getCoveredMs(),
    getCaveats: () => [...(mapper?.getCaveats() ?? []), ...(trace.timed ? getLengthCaveats(shaping, shaper) : [])],
    deviceNames: () => shaper.deviceNames,
    getUnmatchedDevices: () => shaper.getUnmatchedDevices(),
    processNames: () => processNames.names,
    speed: shaping.speed,
    skippedRecords: () => trace.skippedRecords,
    progress: () =>
      shaper.completedPasses > 0
        ? shaper.completedPasses / repeat
        : trace.rereadable
          ? ((trace.progress() ?? 0) * (spool?.readFraction ?? 1)) / repeat
          : null,
    notes: () => {
      const unmatched = shaper.getUnmatchedDevices();
      const missing = unmatched.length > 0 ? [`no selected request is on device ${formatNameList(unmatched)}`] : [];
      return [
        ...trace.getWarnings(),
        ...missing,
        ...getLengthWarnings(shaping, shaper),
        ...processNames.getWarnings(),
        ...(mapper?.getWarnings() ?? []),
      ];
    },
    async *batches() {
      for await (const batch of batches) {
        mapper?.map(batch);
        yield batch;
      }
      await trace.verifyRemainingChecksums();
      trace.rejectCoarseTimes();
    },
  };
}

/** A generator produces array addresses directly, so it needs no mapping. */
async function createGeneratedWorkload(
  info: Pick<ClosedWorkload, 'name' | 'durationMs' | 'notes'>,
  batches: Batches,
  capacityBytes: number,
  requestsMax: number,
): Promise<NamedWorkload> {
  const head = await peekStream(batches);
  if (!head) throw new InputError(`${info.name} has no request in so short a time; lengthen --duration`);
  let progressFraction = 0;
  return {
    ...info,
    loop: 'open',
    deviceNames: () => [formatArrayDeviceName(capacityBytes)],
    progress: () => progressFraction,
    async *batches() {
      let requests = 0;
      for await (const batch of head.batches) {
        requests += batch.count;
        progressFraction = Math.max(batch.timeMs[batch.count - 1] / info.durationMs, requests / requestsMax);
        yield batch;
      }
    },
  };
}

/** The load's duration is that of the result, after `shaping`. */
export function openGenerated(
  load: OpenLoad,
  shaping: Pick<Shaping, 'startMs' | 'only' | 'speed'>,
  capacityBytes: number,
  seed: number,
  requestsMax = Number.POSITIVE_INFINITY,
): Promise<NamedWorkload> {
  const { startMs = 0, speed = 1 } = shaping;
  const source = { ...load, durationMs: startMs + load.durationMs * speed };
  const batches = new Shaper(shaping, [load.name], seed).shape(() => generateBatches(source, capacityBytes, seed));
  const info = { name: load.name, durationMs: load.durationMs, notes: () => (load.warning ? [load.warning] : []) };
  return createGeneratedWorkload(info, takeFirstRequests(batches, requestsMax), capacityBytes, requestsMax);
}

export function openUnrolled(
  workload: ClosedWorkload,
  capacityBytes: number,
  requestsMax = Number.POSITIVE_INFINITY,
): Promise<NamedWorkload> {
  const { name, durationMs } = workload;
  const warning = `${name} is closed-loop, which a trace cannot be; these times assume a response time of zero`;
  return createGeneratedWorkload(
    { name, durationMs, notes: () => [warning] },
    takeFirstRequests(unrollClosedWorkload(workload), requestsMax),
    capacityBytes,
    requestsMax,
  );
}
