import { Statistics } from '../../../devices/trace/statistics.ts';
import { getWorkloadLengthMs } from '../../../devices/workload/workload.ts';
import type { RawOptions } from '../../options/option.ts';
import { createOutputOptions } from '../../options/outputs.ts';
import { WORKLOAD_OPTIONS } from '../../options/workload.ts';
import { ResponseTimes } from '../../replay/response-times.ts';
import { createPresenter } from '../../report/present.ts';
import { createContextOptions, openRequests, readWithProgress } from './reading.ts';
import { createStatsReport } from './stats-report.ts';

export const STATS_OPTIONS = {
  ...createContextOptions('first map the trace onto an array of this size'),
  ...createOutputOptions({ csv: 'write the hours' }),
  ...WORKLOAD_OPTIONS,
};

export async function runTraceStats(files: string[], options: RawOptions<typeof STATS_OPTIONS>): Promise<void> {
  const present = createPresenter(options, [...files, options.drive], 'hours');
  const workload = await openRequests(files, options, { allowUntimed: true, withResponseTimes: true });
  const statistics = new Statistics();
  const responseTimes = new ResponseTimes();
  await readWithProgress(workload, async (batches) => {
    for await (const batch of batches) {
      statistics.add(batch);
      responseTimes.addTraced(batch);
    }
  });
  const captureLengthMs = options.captureLength === undefined ? 0 : getWorkloadLengthMs(workload);
  const result = {
    ...statistics.getResult(workload.deviceNames(), workload.timed, captureLengthMs),
    tracedResponseMs: responseTimes.getSummary(),
  };
  const { format } = workload;
  const notes = workload.notes();
  const json = { format, ...result, skippedRecords: workload.skippedRecords(), notes };
  await present(json, () => createStatsReport(format, result), notes);
}
