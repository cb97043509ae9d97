import { EXCLUDED_PROCESS, ProcessNameTable } from '../../../devices/trace/process-names.ts';
import { Batch } from '../../../devices/workload/batch.ts';
import type { OpenWorkload } from '../../../devices/workload/workload.ts';
import { InputError } from '../../../firmware/errors.ts';
import type { VolumeLoad } from './volumes.ts';

/**
 * Drops the requests of the processes that match `patterns`, from a trace that has been prescanned. Unlike the trace
 * reader's filter, it keeps every disk and the length of the run, so the energy is comparable with that of the whole
 * trace.
 */
export function excludeProcesses(load: VolumeLoad, patterns: readonly string[]): VolumeLoad {
  if (patterns.length === 0) return load;
  const source = load.workload as OpenWorkload;
  const names = source.processNames?.() ?? [];
  if (names.length <= 1) throw new InputError(`--exclude-process: ${source.name} names no process; leave it out`);
  const table = new ProcessNameTable(patterns);
  const isExcluded = names.map((name) => name !== null && table.getIndex(name) === EXCLUDED_PROCESS);
  const workload: OpenWorkload = {
    ...source,
    durationMs: Math.max(source.durationMs ?? 0, load.lengthMs),
    notes: () => [...source.notes(), ...table.getWarnings()],
    async *batches() {
      const kept = new Batch(0);
      let keptCount = 0;
      for await (const batch of source.batches()) {
        kept.reserve(batch.count);
        kept.addColumnsOf(batch);
        kept.count = 0;
        for (let row = 0; row < batch.count; row++)
          if (!isExcluded[batch.process?.[row] ?? 0]) kept.copyRow(kept.count++, batch, row);
        keptCount += kept.count;
        if (kept.count > 0) yield kept;
      }
      if (keptCount === 0) throw new InputError(`--exclude-process drops every request of ${source.name}`);
    },
  };
  return { ...load, workload };
}
