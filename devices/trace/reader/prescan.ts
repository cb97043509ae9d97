/** Pre-scans a file's first requests, since only later timestamps can show that the first is an outlier. */
import { InputError } from '../../../firmware/errors.ts';
import { KIB } from '../../../firmware/units.ts';
import { ByteReader, toChunks } from '../../input/codecs/byte-stream.ts';
import type { ReadOptions, TraceFormat } from '../formats/format.ts';
import { HEAD_BYTES } from '../formats/lines.ts';
import { type PrescanResult, RequestSink, SPAN_MS_MAX } from '../formats/sink.ts';

const PRESCAN_REQUESTS = 9;
/** After this many bad records and no good one, the whole file is assumed to be bad. */
const BAD_RECORDS_MAX = 20;

/** Reads `input` until it has yielded `requestCount` requests, skipping bad records. */
async function readSample(
  format: TraceFormat,
  input: ByteReader,
  options: ReadOptions,
  requestCount: number,
): Promise<RequestSink> {
  const sink = new RequestSink('', { ...options, skipBad: true, processNames: undefined }, () => 0, null);
  await input.fill(HEAD_BYTES);
  const reader = await format.open(input, sink, { ...options, eventSelector: undefined });
  while (sink.requestCount < requestCount && (await reader.step()));
  return sink;
}

function countLeadingOutliers(timesMs: Float64Array): number {
  const median = timesMs.toSorted()[timesMs.length >> 1];
  const near = Array.from(timesMs, (timeMs) => Math.abs(timeMs - median) <= SPAN_MS_MAX);
  return near.filter(Boolean).length > near.length / 2 ? near.indexOf(true) : 0;
}

/** Consumes nothing of `input`. */
export async function prescanFile(
  format: TraceFormat,
  input: ByteReader,
  options: ReadOptions,
): Promise<PrescanResult> {
  const fixedTimeUnit = format.binary === true;
  let sink: RequestSink | null = null;
  for (const bytes of [4 * KIB, input.bytes.length]) {
    if (sink && sink.requestCount >= PRESCAN_REQUESTS) break;
    const head = new ByteReader(toChunks(input.bytes.subarray(0, bytes)));
    sink = await readSample(format, head, options, PRESCAN_REQUESTS).catch((error) => {
      // Either the head is too short, or the full pass will report the same error.
      if (error instanceof InputError) return null;
      throw error;
    });
  }
  if (!sink) return { leadingOutlierCount: 0, canSkipBad: true, fixedTimeUnit };
  return {
    leadingOutlierCount: countLeadingOutliers(
      sink.batch.timeMs.subarray(0, Math.min(PRESCAN_REQUESTS, sink.requestCount)),
    ),
    // Where most records are bad, the layout is wrong, and the rest would be misread.
    canSkipBad:
      sink.requestCount >= Math.max(1, sink.skippedRecords) || (!input.ended && sink.skippedRecords < BAD_RECORDS_MAX),
    fixedTimeUnit,
  };
}
