/** Filters an open load and changes its rate. */
import { InputError } from '../../firmware/errors.ts';
import { formatDuration } from '../../firmware/quantities.ts';
import { Random } from '../../firmware/random.ts';
import type { Batch, Batches } from '../workload/batch.ts';
import { SPAN_MS_MAX } from './formats/sink.ts';
import { EXCLUDED_PROCESS } from './process-names.ts';
import { type LazyStream, mergeStreams, peekStream, sliceByTime } from './reader/streams.ts';

const FOLDS_MAX = 32;
const THINNING_STREAM = 0x7417;

export type Direction = 'reads' | 'writes';

/** Applied in this order. */
export interface Shaping {
  /** How long the source lasts from its first request, if it was idle after its last. */
  readonly captureLengthMs?: number;
  /** Times from the first request, before any change of speed. */
  readonly startMs?: number;
  readonly endMs?: number;
  /** Cuts the load into segments of this length, and overlays them. */
  readonly foldMs?: number;
  readonly repeat?: number;
  readonly devices?: readonly string[];
  readonly excludedProcesses?: readonly string[];
  readonly only?: Direction;
  /** The fraction of requests kept, chosen at random. */
  readonly keepFraction?: number;
  readonly speed?: number;
  /** The longest that the result may last. */
  readonly durationMs?: number;
}

async function* shiftStream(batches: Batches, byMs: number): Batches {
  for await (const batch of batches) {
    batch.shiftTimes(byMs);
    yield batch;
  }
}

/** Each segment is a separate pass over the source, which keeps memory constant at the cost of rereading the start. */
async function* foldStream(read: () => Batches, foldMs: number): Batches {
  const streams: LazyStream[] = [];
  await using opened = new AsyncDisposableStack();
  for (let segment = 0; ; segment++) {
    const head = await peekStream(sliceByTime(read(), segment * foldMs, Number.POSITIVE_INFINITY));
    if (!head) break;
    opened.use(head.batches);
    while (head.firstMs >= (segment + 1) * foldMs && segment < FOLDS_MAX) segment++;
    if (segment >= FOLDS_MAX) {
      throw new InputError(
        `--fold ${formatDuration(foldMs)} makes more than ${FOLDS_MAX} segments; fold at a longer time, or give --end`,
      );
    }
    const fromMs = segment * foldMs;
    const batches = sliceByTime(head.batches, fromMs, (segment + 1) * foldMs);
    streams.push({ startMs: head.firstMs - fromMs, open: () => shiftStream(batches, -fromMs) });
  }
  yield* mergeStreams(streams);
}

export class Shaper {
  /** The selected devices, in order of appearance. */
  readonly deviceNames: string[] = [];
  /** Passes finished, out of `repeat`. */
  completedPasses = 0;
  /** The time of the latest request read from the source, selected or not. */
  lastSourceMs = 0;
  /** The start of the current pass, before any change of speed. */
  private passStartMs = 0;
  /** For each device of the source: its new number, or −1 if it is left out. */
  private readonly deviceIndexMap: number[] = [];
  private readonly matched = new Set<string>();
  private readonly random: Random;
  private readonly shaping: Shaping;
  private readonly sourceNames: readonly string[];

  constructor(shaping: Shaping, sourceNames: readonly string[], seed: number) {
    this.shaping = shaping;
    this.sourceNames = sourceNames;
    this.random = new Random(seed, THINNING_STREAM);
  }

  /** `read` starts a new pass over the source. */
  async *shape(read: () => Batches): Batches {
    const { startMs = 0, endMs = Number.POSITIVE_INFINITY, foldMs, repeat = 1, speed = 1, durationMs } = this.shaping;
    const range = (): Batches => shiftStream(sliceByTime(this.trackSourceTime(read()), startMs, endMs), -startMs);
    const readOnce = (): Batches => (foldMs ? foldStream(range, foldMs) : range());
    const stream = repeat > 1 ? this.repeatStream(readOnce, repeat) : readOnce();
    for await (const batch of sliceByTime(stream, 0, (durationMs ?? Number.POSITIVE_INFINITY) * speed)) {
      batch.count = this.select(batch);
      if (batch.count === 0) continue;
      if (speed !== 1) for (let row = 0; row < batch.count; row++) batch.timeMs[row] /= speed;
      if (batch.timeMs[batch.count - 1] > SPAN_MS_MAX) {
        throw new InputError(
          `the load lasts longer than ${formatDuration(SPAN_MS_MAX)}; cut it with --duration, or check --speed, --rate and --repeat`,
        );
      }
      yield batch;
    }
  }

  /** The time that the shaped load covers, including idle time after its last request. Call once it has been read. */
  getCoveredMs(): number {
    const { speed = 1, durationMs = Number.POSITIVE_INFINITY } = this.shaping;
    return Math.min((this.passStartMs + this.getPassLengthMs()) / speed, durationMs, SPAN_MS_MAX);
  }

  /** The names in `devices` that no request has had so far. */
  getUnmatchedDevices(): string[] {
    return (this.shaping.devices ?? []).filter((name) => !this.matched.has(name));
  }

  private getPassLengthMs(): number {
    const { captureLengthMs = 0, startMs = 0, endMs = Number.POSITIVE_INFINITY, foldMs } = this.shaping;
    const rangeMs = Math.min(Math.max(this.lastSourceMs, captureLengthMs), endMs) - startMs;
    return Math.min(rangeMs, foldMs ?? rangeMs);
  }

  private async *trackSourceTime(batches: Batches): Batches {
    for await (const batch of batches) {
      this.lastSourceMs = Math.max(this.lastSourceMs, batch.timeMs[batch.count - 1]);
      yield batch;
    }
  }

  /** A pass starts at the end of the previous one or, if that ended with a request, one mean gap later. */
  private async *repeatStream(readOnce: () => Batches, repeat: number): Batches {
    for (let periodMs = 0; this.completedPasses < repeat; this.completedPasses++) {
      this.passStartMs += periodMs;
      let [requests, lastMs] = [0, 0];
      for await (const batch of readOnce()) {
        requests += batch.count;
        lastMs = batch.timeMs[batch.count - 1];
        batch.shiftTimes(this.passStartMs);
        yield batch;
      }
      const lengthMs = this.getPassLengthMs();
      periodMs = lengthMs > lastMs ? lengthMs : lastMs + lastMs / Math.max(1, requests - 1);
    }
  }

  /** Moves the selected requests to the front of `batch`, and returns their count. */
  private select(batch: Batch): number {
    const { only, keepFraction = 1 } = this.shaping;
    const { count, device, write, process } = batch;
    const excludedWriteFlag = only === undefined ? -1 : Number(only === 'reads');
    let kept = 0;
    for (let row = 0; row < count; row++) {
      if (write[row] === excludedWriteFlag || (keepFraction < 1 && !this.random.chance(keepFraction))) continue;
      if (process !== null && process[row] === EXCLUDED_PROCESS) continue;
      const deviceIndex = this.deviceIndexMap[device[row]] ?? this.registerDevice(device[row]);
      if (deviceIndex < 0) continue;
      if (kept < row) batch.copyRow(kept, batch, row);
      device[kept++] = deviceIndex;
    }
    return kept;
  }

  private registerDevice(device: number): number {
    const name = this.sourceNames[device];
    // With several files a name is FILE:DEVICE, and either half selects it.
    const matches = this.shaping.devices?.filter(
      (requestedName) =>
        name === requestedName || name.endsWith(`:${requestedName}`) || name.startsWith(`${requestedName}:`),
    );
    for (const requestedName of matches ?? []) this.matched.add(requestedName);
    this.deviceIndexMap[device] = matches?.length === 0 ? -1 : this.deviceNames.push(name) - 1;
    return this.deviceIndexMap[device];
  }
}
