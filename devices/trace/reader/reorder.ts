import { formatCount } from '../../../firmware/quantities.ts';
import { formatCountedNoun } from '../../input/errors.ts';
import { Batch, type Batches } from '../../workload/batch.ts';
import type { RequestSink } from '../formats/sink.ts';

export const REORDER_REQUESTS = 65_536;
/** More late requests than this, and than one in a thousand, mean a clock that restarts or another sort order. */
const LATE_REQUESTS_MAX = 100;
const BATCH_REQUESTS = 16_384;

function isSorted({ timeMs, count }: Batch): boolean {
  for (let row = 1; row < count; row++) if (timeMs[row] < timeMs[row - 1]) return false;
  return true;
}

/**
 * A stable merge sort that touches only the part where two halves overlap, so what is nearly in order costs little.
 * The built-in sort is several times slower here.
 */
function computeTimeOrder({ timeMs, count }: Batch): Uint32Array {
  const order = new Uint32Array(count);
  const moved = new Uint32Array(count);
  for (let row = 0; row < count; row++) order[row] = row;
  for (let half = 1; half < count; half *= 2) {
    for (let middle = half; middle < count; middle += 2 * half) {
      const end = Math.min(count, middle + half);
      let to = middle;
      let waiting = 0;
      while (to > middle - half && timeMs[order[to - 1]] > timeMs[order[middle]]) moved[waiting++] = order[--to];
      for (let right = middle; waiting > 0;) {
        const rightFirst = right < end && timeMs[order[right]] < timeMs[moved[waiting - 1]];
        order[to++] = rightFirst ? order[right++] : moved[--waiting];
      }
    }
  }
  return order;
}

function sortByTime(batch: Batch, scratch: Batch): void {
  const { count } = batch;
  const order = computeTimeOrder(batch);
  scratch.addColumnsOf(batch);
  scratch.reserve(batch.capacity);
  for (let row = 0; row < count; row++) scratch.copyRow(row, batch, order[row]);
  for (let row = 0; row < count; row++) batch.copyRow(row, scratch, row);
}

/**
 * Sorts a file by time, buffering its last `reorderWindow` requests. A request that is further out of order takes the
 * time of the last one released.
 */
export async function* reorderByTime(step: () => Promise<boolean>, sink: RequestSink, reorderWindow: number): Batches {
  const { batch } = sink;
  const scratch = new Batch(0);
  let releasedMs = Number.NEGATIVE_INFINITY;
  let lateCount = 0;
  for (let more = true; more;) {
    while (more && batch.count < 1.75 * reorderWindow) more = await step();
    if (!isSorted(batch)) sortByTime(batch, scratch);
    for (let row = 0; row < batch.count && batch.timeMs[row] < releasedMs; row++) {
      batch.timeMs[row] = releasedMs;
      lateCount++;
      sink.incrementCount('requests too far out of order to be sorted, and so delayed (--reorder sorts further)');
    }
    if (lateCount > Math.max(LATE_REQUESTS_MAX, sink.requestCount / 1000)) {
      sink.throwInputError(
        `within the first ${formatCountedNoun(sink.requestCount, 'request')}, ${formatCount(lateCount)} are more than ${formatCount(reorderWindow)} ` +
          'requests out of time order; sort the file by time or raise --reorder, or, if its clock restarts, split it and ' +
          'give --combine sequence',
      );
    }
    const ready = more ? batch.count - reorderWindow : batch.count;
    if (ready > 0) releasedMs = batch.timeMs[ready - 1];
    for (let from = 0; from < ready; from += BATCH_REQUESTS)
      yield batch.view(from, Math.min(ready, from + BATCH_REQUESTS));
    batch.dropFirst(ready);
  }
}
