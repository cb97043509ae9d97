import { expect, test } from 'vitest';
import { splitVolumes } from '../../../../firmware/placement/srcmap/volumes.ts';
import { TESTBED_FACTORY } from '../../../../scripts/commands/policies.ts';
import { runCompare } from '../../../../scripts/replay/run.ts';
import { getDailyIops, openFiuLike } from '../../../../scripts/simulators/srcmap/fiu-like.ts';
import { FIU_VOLUMES, SYSTEM_WATTS } from '../../../../scripts/simulators/srcmap/fiu-testbed.ts';

test('each volume has the mean and the peak of Table 3', () => {
  for (const volume of FIU_VOLUMES) {
    const iops = getDailyIops(volume, 5);
    expect(iops.reduce((a, b) => a + b) / 12).toBeCloseTo(volume.meanIops, 5);
    expect(Math.max(...iops)).toBe(volume.peakIops);
  }
});

test('a day of requests has the published rates and write fractions, and stays in the working set of its history', async () => {
  const { volumes, workload, history } = openFiuLike([], { load: '0.01' }, 1);
  const extents = splitVolumes(
    volumes.map(({ sizeBytes }) => ({ sectors: sizeBytes / 512 })),
    3,
  );
  const samples = history(extents);
  const online = [3, 4, 5].flatMap((index) =>
    [...samples[index].blocks].map((block) => extents[index].hostSector * 512 + block * 4096),
  );
  expect((online.length * 4096) / 7.8e9).toBeCloseTo(0.028, 4);
  const known = new Set(online);
  const counts = volumes.map(() => [0, 0]);
  let outsideCount = 0;
  for await (const { count, device, write, offsetBytes } of workload.batches()) {
    for (let row = 0; row < count; row++) {
      counts[device[row]][write[row]]++;
      if (device[row] === 1 && !known.has(offsetBytes[row])) outsideCount++;
    }
  }
  expect(outsideCount).toBe(0);
  for (const [index, [reads, writes]] of counts.entries()) {
    const expected = FIU_VOLUMES[index].meanIops * 864;
    expect(Math.abs(reads + writes - expected)).toBeLessThan(4 * Math.sqrt(expected));
  }
  expect(counts[0][1] / (counts[0][0] + counts[0][1])).toBeCloseTo(148.86 / (148.86 + 5.79), 1);
  expect(counts[1][1] / (counts[1][0] + counts[1][1])).toBeCloseTo(11.46 / (11.46 + 3.4), 1);
});

test('power follows Table 4(b), and capacities Table 4(a)', async () => {
  const options = { workload: 'fiu-like', duration: '20min', window: '10min', load: '0.1', volumeIops: 'L3' };
  const { policies } = (await runCompare([], { ...options, policies: ['srcmap'] }, {}, TESTBED_FACTORY)).result;
  const [baseline, run] = policies.map((policy) => policy.run);
  expect(baseline.meanWatts).toBeCloseTo(66.1, 6);
  const { energyJoules, seconds, meanDisksAsleep } = run.windows[1];
  expect(meanDisksAsleep).toBe(7);
  expect(energyJoules / seconds).toBeCloseTo(SYSTEM_WATTS[1], 6);
  expect(run.details.volumes.map(({ capacityIops }) => capacityIops)).toEqual([96, 150, 150, 150, 150, 150, 112, 112]);
  expect(run.notes.join()).toMatch(/is synthetic/);
});

test.each([
  [{ only: 'reads' }, /--only does not apply to fiu-like/],
  [{ drive: 'ibm-36z15' }, /has the paper's disks/],
  [{ volumeIops: 'L5' }, /L0 to L4/],
])('it rejects %j', (options, message) => {
  expect(() => openFiuLike([], options, 1)).toThrow(message);
});

test('--keep-on names the disks that stay on last', async () => {
  const options = { workload: 'fiu-like', load: '0.001', duration: '2h', spare: '20%', keepOn: 'webresrc, webmail' };
  const { result } = await runCompare([], { ...options, policies: ['srcmap'] }, {}, TESTBED_FACTORY);
  expect(result.policies[1].run.details.consolidations[0].activeDisks).toEqual([3]);
});
