/** Buckets are 1% wide, from a microsecond to over a day. */
const MIN_MS = 0.001;
const BUCKET_RATIO = 1.01;
const BUCKETS = 2560;
const BUCKETS_PER_LOG = 1 / Math.log(BUCKET_RATIO);

function getBucket(ms: number): number {
  return ms > MIN_MS ? Math.min(BUCKETS - 1, Math.floor(Math.log(ms / MIN_MS) * BUCKETS_PER_LOG)) : 0;
}

/** Histogram of response times, for tail queries. Each result is rounded towards a violation. */
export class LatencyHistogram {
  count = 0;
  private readonly buckets = new Float64Array(BUCKETS);
  private top = 0;

  add(ms: number): void {
    const bucket = getBucket(ms);
    this.buckets[bucket]++;
    this.count++;
    if (bucket > this.top) this.top = bucket;
  }

  /** How many may be slower than the 99th percentile, by nearest rank. */
  get beyondP99(): number {
    return Math.floor(this.count / 100);
  }

  /** Rounded down. */
  get p99Ms(): number {
    let bucket = this.top;
    for (let slower = this.buckets[bucket]; slower <= this.beyondP99 && bucket > 0;) slower += this.buckets[--bucket];
    return bucket > 0 ? MIN_MS * BUCKET_RATIO ** bucket : 0;
  }

  /** Those that may be slower than `ms`. */
  countOver(ms: number): number {
    let count = 0;
    for (let bucket = getBucket(ms); bucket <= this.top; bucket++) count += this.buckets[bucket];
    return count;
  }
}
