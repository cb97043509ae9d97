/** Turns the description of a synthetic load into its requests. */
import { Random } from '../../firmware/random.ts';
import { SECTOR_BYTES } from '../../firmware/units.ts';
import { Batch, type Batches } from '../workload/batch.ts';
import type { ClosedWorkload, HostProcess } from '../workload/workload.ts';
import { AccessGenerator, type AccessPattern } from './access.ts';
import { type ArrivalSpec, type Arrivals, createArrivals } from './arrivals.ts';

const BATCH_REQUESTS = 4096;
const ACCESS_STREAM = 0x7400;
const PROCESS_STREAMS = 0x10000;

interface BaseLoad {
  readonly name: string;
  readonly durationMs: number;
  readonly access: AccessPattern;
  readonly warning?: string;
}

export interface OpenLoad extends BaseLoad {
  readonly loop: 'open';
  readonly arrivals: ArrivalSpec;
  /** The processes that issue the same accesses as a closed loop, if the load has such a form. */
  readonly closedForm?: Pick<ClosedLoad, 'processes' | 'thinkMs'>;
}

export interface ClosedLoad extends BaseLoad {
  readonly loop: 'closed';
  readonly processes: number;
  /** The mean of an exponential distribution. */
  readonly thinkMs: number;
}

export type Load = OpenLoad | ClosedLoad;

/** Returns `load` itself if it is closed already, or has no closed form. */
export function toClosedForm(load: Load): Load {
  return load.loop === 'open' && load.closedForm ? { ...load, ...load.closedForm, loop: 'closed' } : load;
}

function fillBatch(batch: Batch, arrivals: Arrivals, accessGenerator: AccessGenerator, endMs: number): void {
  const { timeMs, offsetBytes, lengthBytes, write } = batch;
  let row = 0;
  for (; row < BATCH_REQUESTS; row++) {
    timeMs[row] = arrivals.next();
    if (timeMs[row] >= endMs) break;
    accessGenerator.sampleNext();
    offsetBytes[row] = accessGenerator.sector * SECTOR_BYTES;
    lengthBytes[row] = accessGenerator.sectors * SECTOR_BYTES;
    write[row] = accessGenerator.write ? 1 : 0;
  }
  batch.count = row;
}

export async function* generateBatches(load: OpenLoad, capacityBytes: number, seed: number): Batches {
  const arrivals = createArrivals(load.arrivals, seed);
  const accessGenerator = new AccessGenerator(
    load.access,
    Math.floor(capacityBytes / SECTOR_BYTES),
    new Random(seed, ACCESS_STREAM),
  );
  const batch = new Batch(BATCH_REQUESTS);
  for (;;) {
    fillBatch(batch, arrivals, accessGenerator, load.durationMs);
    const last = batch.count < BATCH_REQUESTS;
    if (batch.count > 0) yield batch;
    if (last) return;
  }
}

class Process extends AccessGenerator implements HostProcess {
  thinkMs = 0;
  private readonly load: ClosedLoad;
  private readonly processRandom: Random;

  constructor(load: ClosedLoad, capacitySectors: number, processRandom: Random) {
    super(load.access, capacitySectors, processRandom);
    this.load = load;
    this.processRandom = processRandom;
    this.advance();
  }

  advance(): void {
    this.thinkMs = this.processRandom.exponential(this.load.thinkMs);
    this.sampleNext();
  }
}

/** Each process is spawned with its first request already sampled. */
export function createClosedWorkload(load: ClosedLoad, capacityBytes: number, seed: number): ClosedWorkload {
  return {
    loop: 'closed',
    name: load.name,
    durationMs: load.durationMs,
    processes: load.processes,
    notes: () => (load.warning ? [load.warning] : []),
    spawn: (index) =>
      new Process(load, Math.floor(capacityBytes / SECTOR_BYTES), new Random(seed, PROCESS_STREAMS + index)),
  };
}

/** Converts a closed-loop workload to a trace by assuming zero response time: a trace cannot wait for completions. */
export async function* unrollClosedWorkload(workload: ClosedWorkload): Batches {
  const processes = Array.from({ length: workload.processes }, (_, index) => workload.spawn(index));
  const dueMs = Float64Array.from(processes, (process) => process.thinkMs);
  const batch = new Batch(BATCH_REQUESTS);
  for (;;) {
    let next = 0;
    for (let index = 1; index < dueMs.length; index++) if (dueMs[index] < dueMs[next]) next = index;
    if (dueMs[next] >= workload.durationMs) break;
    const process = processes[next];
    batch.timeMs[batch.count] = dueMs[next];
    batch.offsetBytes[batch.count] = process.sector * SECTOR_BYTES;
    batch.lengthBytes[batch.count] = process.sectors * SECTOR_BYTES;
    batch.write[batch.count++] = Number(process.write);
    process.advance();
    dueMs[next] += process.thinkMs;
    if (batch.count < BATCH_REQUESTS) continue;
    yield batch;
    batch.count = 0;
  }
  if (batch.count > 0) yield batch;
}
