import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Footprint } from '../../../devices/trace/footprint.ts';
import { Statistics } from '../../../devices/trace/statistics.ts';
import { openRequests } from '../../../scripts/inspect/trace/reading.ts';
import { requireData } from '../../support/prerequisites.ts';
import { readFiles, writeTraceFile } from './support.ts';

async function computeStatistics(path) {
  const workload = await openRequests([path], { seed: '1' }, { allowUntimed: true });
  const statistics = new Statistics();
  for await (const batch of workload.batches()) statistics.add(batch);
  return { format: workload.format, ...statistics.getResult(workload.deviceNames(), workload.timed) };
}

test('a small trace, worked out on paper', async () => {
  const result = await computeStatistics(
    writeTraceFile('0.0 0 0 8 1\n0.0 1 8 1 0\n500.0 0 8 16 1\n7200000.0 0 4 8 0\n'),
  );
  expect(result).toMatchObject({
    ...{ requests: 4, reads: 2, bytesRead: 12_288, bytesWritten: 4608, devices: 2, durationSeconds: 7200 },
    ...{ sequentialShare: 0.25, footprintBytes: 16_384, footprintExact: true, highestEndBytes: 12_288 },
    burstiness: { peakSecondRequests: 3, longestGapSeconds: 7199.5 },
    hours: [{ requests: 3 }, { requests: 0 }, { startSeconds: 7200, requests: 1 }],
    sizes: [
      { upToBytes: 512, requests: 1 },
      { upToBytes: 4096, requests: 2 },
      { upToBytes: 8192, requests: 1 },
    ],
  });
  expect(result.burstiness.gapVariation).toBeCloseTo(Math.SQRT2, 3);
});

test('a footprint too large to count exactly is estimated within 2%', () => {
  const footprint = new Footprint();
  for (let index = 0; index < 1_200_000; index++) footprint.touch(index % 3, (index % 600_000) * 65_536, 8192);
  expect(footprint.isExact).toBe(false);
  expect(Math.abs(footprint.getBytes() / (600_000 * 8192) - 1)).toBeLessThan(0.02);
});

test('real traces give the counts of an independent reader, and map whole', async (context) => {
  const { files } = JSON.parse(readFileSync(requireData(context, 'traces/expected.json'), 'utf8'));
  expect(files.length).toBeGreaterThan(0);
  for (const known of files) {
    const path = requireData(context, `traces/${known.file}`);
    const { format, records, reads, writes, bytesRead, bytesWritten, devices, durationSeconds } = known;
    const result = await computeStatistics(path);
    expect(result, known.file).toMatchObject({
      ...{ format, requests: records, reads, writes, bytesRead, bytesWritten, devices, durationSeconds },
      ...{ highestEndBytes: known.highestEnd, largestRequestBytes: known.largestRequest },
    });
    if (durationSeconds === null) continue;
    expect(Math.max(...result.hours.map((hour) => hour.requests)), known.file).toBe(known.busiestHourRequests);
    expect((await readFiles([path], {}, 73.6e9)).rows.length, known.file).toBe(records);
  }
});

test("HP's DataSeries conversion of an SRT file reads the same as that file", async (context) => {
  const paths = ['hp-srt/hourly.03126.srt.gz', 'hp-dataseries/h03126.ds-littleend'].map((name) =>
    requireData(context, `traces/${name}`),
  );
  const [srt, series] = await Promise.all(paths.map((path) => readFiles([path])));
  expect(series.rows.filter((row, index) => String(row) !== String(srt.rows[index]))).toEqual([]);
});
