/** Gives requests their response times, by matching completion events with them. */
import { Batch } from '../../workload/batch.ts';

/** A request whose completion comes after more later requests than this has no response time. */
const WINDOW_REQUESTS = 65_536;

export class CompletionMatcher {
  /** The requests that have not been released yet. */
  private readonly window = new Batch(1024);
  /** The sequence number of the first row of `window`. */
  private releasedCount = 0;
  /** By device and direction: from the offset of an incomplete request, or of its remainder, to its sequence number. */
  private readonly pending = new Map<number, Map<number, number>>();

  /** Takes row `row` of `batch`, which already holds its direction in `write`. */
  addRequest(batch: Batch, row: number): void {
    const { window } = this;
    if (window.count === window.capacity) window.reserve(2 * window.count);
    window.addColumnsOf(batch);
    this.getPending(batch, row).set(batch.offsetBytes[row], this.releasedCount + window.count);
    window.copyRow(window.count++, batch, row);
  }

  /** One completion covers several requests that were merged, or a segment of one that was split. */
  addCompletion(batch: Batch, row: number): void {
    const { window } = this;
    const pending = this.getPending(batch, row);
    const endBytes = batch.offsetBytes[row] + batch.lengthBytes[row];
    for (let offsetBytes = batch.offsetBytes[row]; offsetBytes < endBytes;) {
      const sequenceNumber = pending.get(offsetBytes);
      if (sequenceNumber === undefined) return;
      pending.delete(offsetBytes);
      const index = sequenceNumber - this.releasedCount;
      window.addResponseColumn()[index] = batch.timeMs[row] - window.timeMs[index];
      offsetBytes = window.offsetBytes[index] + window.lengthBytes[index];
      if (offsetBytes > endBytes) pending.set(endBytes, sequenceNumber);
    }
  }

  /** Yields the requests that have left the window, or all of them if `isLast`. */
  *releaseRequests(isLast: boolean): Generator<Batch> {
    const { window } = this;
    const count = isLast ? window.count : window.count - WINDOW_REQUESTS;
    if (count < (isLast ? 1 : WINDOW_REQUESTS / 2)) return;
    yield window.view(0, count);
    window.dropFirst(count);
    this.releasedCount += count;
    for (const pending of this.pending.values()) {
      for (const [offsetBytes, sequenceNumber] of pending)
        if (sequenceNumber < this.releasedCount) pending.delete(offsetBytes);
    }
  }

  private getPending({ device, write }: Batch, row: number): Map<number, number> {
    return this.pending.getOrInsertComputed(2 * device[row] + write[row], () => new Map());
  }
}
