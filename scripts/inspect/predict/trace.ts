/** A trace as the load of `predict`: the models take its means. */
import { formatNotApplicable, rejectUnusedOptions } from '../../options/option.ts';
import { measureWorkload, openUnmapped } from '../../options/unmapped.ts';
import { warn } from '../../report/terminal.ts';
import type { PredictOptions } from './options.ts';

/** Uses the trace's means as the defaults of `iops`, `readShare` and `size`. */
export async function applyTraceMeans(traces: readonly string[], options: PredictOptions): Promise<PredictOptions> {
  const { duration, captureLength, format, timeUnit, columns, only } = options;
  if (traces.length === 0) {
    const reason = formatNotApplicable('a load without a trace');
    rejectUnusedOptions(options, ['captureLength', 'format', 'timeUnit', 'columns'], reason);
    if (duration !== undefined) warn('--duration has no effect without a trace: the models take the means of a load');
    return options;
  }
  rejectUnusedOptions(options, ['workload', 'processes', 'thinkTime'], formatNotApplicable('a trace'));
  const workload = await openUnmapped(traces, { duration, captureLength, format, timeUnit, columns, only }, 1);
  const { requestsPerSecond, writeShare, blockBytes } = await measureWorkload(workload);
  for (const warning of workload.notes()) warn(warning);
  return {
    iops: requestsPerSecond.toFixed(12),
    readShare: (1 - writeShare).toFixed(12),
    size: String(Math.round(blockBytes)),
    ...options,
  };
}
