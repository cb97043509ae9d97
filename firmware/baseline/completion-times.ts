/** Exceeds the queue depth limit of a served array. A deeper host is tracked with a slight lag. */
const CAPACITY = 8192;

/** Ring buffer of the latest completion times, by sequence number. */
export class CompletionTimes {
  private readonly timesMs = new Float64Array(CAPACITY);

  record(sequence: number, nowMs: number): void {
    this.timesMs[sequence % CAPACITY] = nowMs;
  }

  getTimeMs(sequence: number): number {
    return this.timesMs[sequence % CAPACITY];
  }
}
