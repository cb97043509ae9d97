/** The control for a built-in load: only its reads, at random addresses and without bursts or a daily cycle. */
import { BUILT_IN_LOADS } from '../../../devices/synthetic/built-in.ts';
import { createClosedWorkload, generateBatches } from '../../../devices/synthetic/loads.ts';
import type { Workload } from '../../../devices/workload/workload.ts';
import { assert } from '../../../firmware/errors.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { resolveArray } from '../../options/array.ts';
import { getSeed, type RunOptions } from '../../replay/options.ts';

export async function createControlWorkload(workload: Workload, options: RunOptions): Promise<Workload> {
  const load = BUILT_IN_LOADS.find(({ name }) => name === options.workload);
  assert(load !== undefined, 'only a built-in load has a control');
  const access = { ...load.access, readFraction: 1, sequentialFraction: 0, localFraction: 0 };
  const durationMs = workload.durationMs ?? load.durationMs;
  const capacityBytes = (await resolveArray(options)).geometry.capacitySectors * SECTOR_BYTES;
  const seed = getSeed(options);
  if (load.loop === 'closed') return createClosedWorkload({ ...load, access, durationMs }, capacityBytes, seed);
  assert(workload.loop === 'open', 'an open load was opened as a closed one');
  const arrivals = { kind: 'poisson', meanGapMs: load.arrivals.meanGapMs / load.access.readFraction } as const;
  return {
    ...workload,
    batches: () => generateBatches({ ...load, access, arrivals, durationMs }, capacityBytes, seed),
  };
}
