import type { RequestBatch } from './workload.ts';

/** The mutable form of a `RequestBatch`, for producers. */
export class Batch implements RequestBatch {
  count = 0;
  timeMs: Float64Array;
  offsetBytes: Float64Array;
  lengthBytes: Float64Array;
  write: Uint8Array;
  device: Uint32Array;
  responseMs: Float64Array | null = null;
  process: Uint16Array | null = null;

  constructor(capacity: number) {
    this.timeMs = new Float64Array(capacity);
    this.offsetBytes = new Float64Array(capacity);
    this.lengthBytes = new Float64Array(capacity);
    this.write = new Uint8Array(capacity);
    this.device = new Uint32Array(capacity);
  }

  get capacity(): number {
    return this.timeMs.length;
  }

  /** Existing rows get NaN. */
  addResponseColumn(): Float64Array {
    this.responseMs ??= new Float64Array(this.capacity).fill(Number.NaN);
    return this.responseMs;
  }

  /** Existing rows get index 0. */
  addProcessColumn(): Uint16Array {
    this.process ??= new Uint16Array(this.capacity);
    return this.process;
  }

  /** Adds the optional columns that `source` has, so that `copyRow` keeps them. */
  addColumnsOf(source: RequestBatch): void {
    if (source.responseMs) this.addResponseColumn();
    if (source.process) this.addProcessColumn();
  }

  /** Grows to hold `capacity` requests, keeping the contents. */
  reserve(capacity: number): void {
    if (capacity <= this.capacity) return;
    const larger = new Batch(capacity);
    larger.timeMs.set(this.timeMs);
    larger.offsetBytes.set(this.offsetBytes);
    larger.lengthBytes.set(this.lengthBytes);
    larger.write.set(this.write);
    larger.device.set(this.device);
    if (this.responseMs) larger.addResponseColumn().set(this.responseMs);
    if (this.process) larger.addProcessColumn().set(this.process);
    larger.count = this.count;
    Object.assign(this, larger);
  }

  copyRow(to: number, source: RequestBatch, from: number): void {
    this.timeMs[to] = source.timeMs[from];
    this.offsetBytes[to] = source.offsetBytes[from];
    this.lengthBytes[to] = source.lengthBytes[from];
    this.write[to] = source.write[from];
    this.device[to] = source.device[from];
    if (this.responseMs !== null) this.responseMs[to] = source.responseMs ? source.responseMs[from] : Number.NaN;
    if (this.process !== null) this.process[to] = source.process ? source.process[from] : 0;
  }

  /** Rows `from` to `to`, sharing this batch's memory. */
  view(from: number, to: number): Batch {
    const view = new Batch(0);
    view.count = to - from;
    view.timeMs = this.timeMs.subarray(from, to);
    view.offsetBytes = this.offsetBytes.subarray(from, to);
    view.lengthBytes = this.lengthBytes.subarray(from, to);
    view.write = this.write.subarray(from, to);
    view.device = this.device.subarray(from, to);
    view.responseMs = this.responseMs?.subarray(from, to) ?? null;
    view.process = this.process?.subarray(from, to) ?? null;
    return view;
  }

  /** The first `count` rows of each column that it has. */
  getColumns(): (Float64Array | Uint8Array | Uint16Array | Uint32Array)[] {
    const { timeMs, offsetBytes, lengthBytes, write, device, responseMs, process } = this;
    return [timeMs, offsetBytes, lengthBytes, write, device, responseMs, process].flatMap((column) =>
      column ? [column.subarray(0, this.count)] : [],
    );
  }

  dropFirst(count: number): void {
    for (const column of this.getColumns()) column.copyWithin(0, count);
    this.count -= count;
  }

  shiftTimes(byMs: number): void {
    const { timeMs, count } = this;
    if (byMs !== 0) for (let row = 0; row < count; row++) timeMs[row] += byMs;
  }
}

/** Batches in time order, none of them empty. Each stage may change a batch in place before it passes it on. */
export type Batches = AsyncGenerator<Batch, void, undefined>;
