import { expect, test } from 'vitest';
import { getDriveSpec, parseDrive } from '../../../devices/disk/drives.ts';
import { computeWear } from '../../../scripts/advise/wear.ts';

test("a drive's used cycles shorten the time to its ratings", async () => {
  const run = { simulatedSeconds: 86_400, disks: [{ spinUps: 10, parks: 100 }] };
  const getYears = async (usedCycles) => {
    const drive = getDriveSpec(await parseDrive({ extends: 'seagate-exos-x18', usedCycles }, 'mine.json'));
    return computeWear(run, [drive]).map(({ yearsToRating }) => yearsToRating);
  };
  const [unusedYears] = await getYears({});
  expect(await getYears({ startStop: 25_000, loadUnload: 700_000 })).toEqual([unusedYears / 2, 0]);
});
