/** Ways to join and cut streams of requests. */
import { InputError } from '../../../firmware/errors.ts';
import { Batch, type Batches } from '../../workload/batch.ts';

const BATCH_REQUESTS = 8192;
const OPEN_STREAMS_MAX = 512;

/** A stream whose first time is known, so that it need not be opened before then. */
export interface LazyStream {
  readonly startMs: number;
  open(): Batches;
}

export interface PeekedStream {
  readonly firstMs: number;
  /** The whole stream, its first batch included. */
  readonly batches: Batches;
}

/** Reads the first batch. Null if there is none. */
export async function peekStream(batches: Batches): Promise<PeekedStream | null> {
  const first = await batches.next();
  if (first.done) return null;
  const again = (async function* (): AsyncGenerator<Batch | null, void, undefined> {
    await using _batches = batches;
    // A generator that was never started ignores `return`, and would leave the file open.
    yield null;
    yield first.value;
    yield* batches;
  })();
  await again.next();
  return { firstMs: first.value.timeMs[0], batches: again as Batches };
}

/** Moves a stream in time, so that its first request comes at `startMs`. */
export async function* shiftToStart(batches: Batches, startMs: number): Batches {
  let firstMs = Number.NaN;
  for await (const batch of batches) {
    if (Number.isNaN(firstMs)) firstMs = batch.timeMs[0];
    batch.shiftTimes(-firstMs);
    batch.shiftTimes(startMs);
    yield batch;
  }
}

/** Requests from `fromMs` up to, but not including, `toMs`, with their times unchanged. Reading stops at `toMs`. */
export async function* sliceByTime(batches: Batches, fromMs: number, toMs: number): Batches {
  for await (const batch of batches) {
    const { timeMs, count } = batch;
    let from = 0;
    let to = count;
    while (from < to && timeMs[from] < fromMs) from++;
    while (to > from && timeMs[to - 1] >= toMs) to--;
    if (to > from) yield to - from === count ? batch : batch.view(from, to);
    if (to < count) return;
  }
}

export async function* takeFirstRequests(batches: Batches, count: number): Batches {
  let remaining = count;
  for await (const batch of batches) {
    const taken = Math.min(remaining, batch.count);
    yield taken === batch.count ? batch : batch.view(0, taken);
    remaining -= taken;
    if (remaining === 0) return;
  }
}

/** Each stream starts one mean gap after the one before has ended. */
export async function* concatStreams(streams: Iterable<Batches>): Batches {
  let requests = 0;
  let endMs = 0;
  for (const stream of streams) {
    for await (const batch of shiftToStart(stream, requests > 1 ? endMs + endMs / (requests - 1) : endMs)) {
      requests += batch.count;
      endMs = batch.timeMs[batch.count - 1];
      yield batch;
    }
  }
}

interface Cursor {
  readonly batches: Batches;
  batch: Batch;
  row: number;
}

/** Interleaves `streams` by time. At equal times, the stream that started first goes first. */
export async function* mergeStreams(streams: readonly LazyStream[]): Batches {
  const waiting = [...streams].sort((a, b) => a.startMs - b.startMs).reverse();
  const cursors: Cursor[] = [];
  const out = new Batch(BATCH_REQUESTS);
  const refill = async (cursor: Cursor): Promise<void> => {
    const next = await cursor.batches.next();
    if (next.done) {
      cursors.splice(cursors.indexOf(cursor), 1);
      return;
    }
    Object.assign(cursor, { batch: next.value, row: 0 });
    out.addColumnsOf(next.value);
  };
  await using cleanup = new AsyncDisposableStack();
  cleanup.defer(async () => {
    for (const cursor of cursors) await cursor.batches.return();
  });
  while (cursors.length + waiting.length > 0) {
    const exhausted = interleaveCursors(cursors, out, waiting.at(-1)?.startMs ?? Number.POSITIVE_INFINITY);
    if (exhausted) {
      await refill(exhausted);
    } else if (out.count === out.capacity) {
      yield out;
      out.count = 0;
    } else {
      if (cursors.length === OPEN_STREAMS_MAX) {
        throw new InputError(
          `more than ${OPEN_STREAMS_MAX} files cover the same time; convert them in groups, or give --combine sequence`,
        );
      }
      const cursor = { batches: (waiting.pop() as LazyStream).open(), batch: out, row: 0 };
      cursors.push(cursor);
      await refill(cursor);
    }
  }
  if (out.count > 0) yield out;
}

/** Fills `out` with requests up to `untilMs`. Stops early at, and returns, a cursor whose batch has run out. */
function interleaveCursors(cursors: readonly Cursor[], out: Batch, untilMs: number): Cursor | null {
  while (out.count < out.capacity && cursors.length > 0) {
    let first = cursors[0];
    let firstMs = first.batch.timeMs[first.row];
    for (let index = 1; index < cursors.length; index++) {
      const timeMs = cursors[index].batch.timeMs[cursors[index].row];
      if (timeMs < firstMs) {
        first = cursors[index];
        firstMs = timeMs;
      }
    }
    if (firstMs > untilMs) break;
    out.copyRow(out.count++, first.batch, first.row++);
    if (first.row === first.batch.count) return first;
  }
  return null;
}
