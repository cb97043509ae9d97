import { describe, expect, test } from 'vitest';
import { DRIVES, getDriveSpec, loadDrive, parseDrive, scaleToCapacity } from '../../../devices/disk/drives.ts';
import { InputError } from '../../../firmware/errors.ts';
import { Random } from '../../../firmware/random.ts';
import { requireData } from '../../support/prerequisites.ts';
import { createDiskFixture, createTestDatasheet, createTestDrive, ZONE } from './support.ts';

const IBM = DRIVES['ibm-36z15'];
const MINIMAL_DATASHEET = { name: 'mine', capacityGB: 16_000, rpm: 7200, averageSeekMs: 8, transferMBPerSecond: 215 };
const TIB_SECTORS = 2 ** 31;

/** Measures the averages on the disk model, to check those of `getDriveSpec`. */
function measureAverages(profile) {
  const { read, submit, drain, pause, clock, disk } = createDiskFixture(profile, { scheduler: 'fcfs' });
  const random = new Random(1, 0);
  for (let op = 0; op < 20_000; op++) {
    read(random.below(profile.sectors), 1);
    pause(random.exponential(10));
  }
  const accessMs = disk.busyMs / disk.opsDone;
  const startMs = clock.nowMs;
  for (let slice = 0; slice < 64; slice++) {
    const start = Math.floor(((slice + 0.5) * profile.sectors) / 64);
    for (let op = 0; op < 100; op++) submit(true, start + op * 2048, 2048);
  }
  drain();
  return { accessMs, bytesPerSecond: (6400 * 2 ** 20 * 1000) / (clock.nowMs - startMs) };
}

function expectAverages(profile, seekMs, rotationMs, megabytes) {
  const spec = getDriveSpec(profile);
  expect([spec.meanSeekMs, spec.transferBytesPerSecond]).toEqual([seekMs, megabytes * 1e6]);
  expect(spec.meanRotationMs).toBeCloseTo(rotationMs);
  const { accessMs, bytesPerSecond } = measureAverages(profile);
  expect(Math.abs(accessMs / (seekMs + rotationMs) - 1)).toBeLessThan(0.01);
  expect(Math.abs(bytesPerSecond / 1e6 / megabytes - 1)).toBeLessThan(0.02);
}

describe('built-in drives', () => {
  test.each([
    ['ibm-36z15', 3.4, 2, 55],
    ['seagate-st3500630as', 8.5, 4.167, 72],
    ['seagate-constellation-es2', 8.5, 4.167, 120],
  ])('%s averages %d ms seek, %d ms rotation and %d MB/s', async (name, ...averages) => {
    const profile = await loadDrive(name);
    expectAverages(profile, ...averages);
    expect([profile.cache.writeBack, profile.notes]).toEqual(['off', []]);
  });

  test('an unknown name lists the known ones', async () => {
    await expect(loadDrive('constructor')).rejects.toThrow(/no drive "constructor".*ibm-36z15/);
  });
});

describe('a larger capacity', () => {
  test.each([IBM.sectors + 1, 2 * TIB_SECTORS, 1024 * TIB_SECTORS])('of %d sectors keeps the averages', (sectors) => {
    const profile = scaleToCapacity(IBM, sectors);
    expectAverages(profile, 3.4, 2, 55);
    expect(createDiskFixture(profile).read(sectors - 1, 1)).toBeCloseTo(6.7 + 2, -0.7);
  });

  test('is not needed for a smaller disk, and is rejected past the limit', () => {
    expect(scaleToCapacity(IBM, 1000)).toBe(IBM);
    expect(() => scaleToCapacity(IBM, 1025 * TIB_SECTORS)).toThrow(/at most 1024TiB/);
  });
});

describe('profile files', () => {
  test('datasheet values alone are enough', async () => {
    expectAverages(await parseDrive(MINIMAL_DATASHEET, 'f'), 8, 4.167, 215);
  });

  test('missing power figures are those of the nearest drive, and the user is told', async () => {
    const none = await parseDrive(MINIMAL_DATASHEET, 'f');
    expect([none.power, none.notes]).toEqual([
      DRIVES['seagate-exos-x16'].power,
      [expect.stringMatching(/no "power".*X16/)],
    ]);
    expect((await parseDrive({ ...MINIMAL_DATASHEET, capacityGB: 9 }, 'f')).power).toEqual(IBM.power);
    const some = await parseDrive({ ...MINIMAL_DATASHEET, power: { idleWatts: 2.5, spinUpSeconds: 22 } }, 'f');
    expect(some.power).toMatchObject({ activeWatts: 5, spinUpJoules: 528 });
    expect(some.notes).toEqual([expect.stringMatching(/activeWatts, standbyWatts, spinUpJoules/)]);
  });

  test.each(Object.keys(DRIVES))('one that only extends %s models the same drive', async (name) => {
    const { name: _, provenance, ...values } = await parseDrive({ extends: name }, 'f');
    expect(DRIVES[name]).toMatchObject(values);
    expect(provenance.map(({ field, basis }) => [field, basis]).sort()).toEqual(
      DRIVES[name].provenance.map(({ field }) => [field, 'assumed']).sort(),
    );
  });

  test('one that extends a drive overrides it value by value, and scales the inherited watts', async () => {
    const own = { capacityGB: 8000, averageSeekMs: 12, power: { idleWatts: 10.6 }, ratedCycles: { startStop: 9 } };
    const idleStates = [{ name: 'idle_b', timerSeconds: 5 }];
    const profile = await parseDrive({ extends: 'Seagate-Exos-X18', ...own, idleStates }, 'f');
    expect(getDriveSpec(profile)).toMatchObject({
      ...{ capacitySectors: 8e12 / 512, meanSeekMs: 12, activeWatts: 18.8, spinUpJoules: 264 },
      ...{ ratedStartStops: 9, ratedParks: 600_000, idleTimersMs: { idle_b: 5000, standby_z: 900_000 } },
      idleStates: [{ name: 'idle_b', watts: 6.48, recoveryMs: 400 }],
    });
    expect(profile.notes).toEqual([]);
    expect(await parseDrive(JSON.parse(JSON.stringify(profile)), 'f')).toEqual(profile);
    expect(getDriveSpec(await parseDrive({ extends: 'ibm-36z15', averageSeekMs: 9 }, 'f')).meanSeekMs).toBe(9);
  });

  test('unknown fields load, and are named in case they are misspelt', async () => {
    const extra = { version: 'B', notes: 'bought used', comment: 'x', heads: null, cache: { writeback: 'on' } };
    const profile = await parseDrive({ ...MINIMAL_DATASHEET, power: IBM.power, ...extra }, 'f');
    expect(profile.notes).toEqual(['drive "mine": ignoring version, cache.writeback']);
  });

  test('a stored profile comes back equal', async () => {
    const grouped = createTestDrive({ sparesAt: 'end-of-every-4-cylinders', zones: [{ ...ZONE, spareSectors: 3 }] });
    const short = await parseDrive({ ...MINIMAL_DATASHEET, colour: 'red' }, 'f');
    for (const profile of [...Object.values(DRIVES), short, grouped, scaleToCapacity(IBM, 64 * TIB_SECTORS)]) {
      expect(await parseDrive(JSON.parse(JSON.stringify(profile)), 'f')).toEqual(profile);
    }
  });

  test.for(['atlas10k', 'cheetah9LP', 'ibm18es'])('%s can be stretched and stored', async (name, context) => {
    const profile = await loadDrive(requireData(context, `drives/${name}.json`));
    const large = await parseDrive(JSON.parse(JSON.stringify(scaleToCapacity(profile, 64 * TIB_SECTORS))), name);
    expect(large.notes).toEqual([expect.stringMatching(/no "power"/)]);
    expect(getDriveSpec(large).meanSeekMs).toBeCloseTo(getDriveSpec(profile).meanSeekMs, 1);
    expect(getDriveSpec(large).transferBytesPerSecond).toBe(getDriveSpec(profile).transferBytesPerSecond);
  });

  test.each([
    [[], /the profile must be an object/],
    [{ ...MINIMAL_DATASHEET, rpm: undefined }, /rpm is missing/],
    [{ extends: 'exos' }, /extends must be one of "ibm-36z15"/],
    [{ extends: 'ibm-36z15', idleStates: [{ name: 'idle_b' }] }, /idleStates\[0\].watts is missing/],
    [{ ...MINIMAL_DATASHEET, rpm: '7200' }, /rpm must be a number from 100 to 100000, not "7200"/],
    [{ ...MINIMAL_DATASHEET, capacityGB: undefined }, /give capacityGB or sectors/],
    [{ ...MINIMAL_DATASHEET, averageSeekMs: undefined }, /give averageSeekMs or seekCurve/],
    [{ ...MINIMAL_DATASHEET, transferMBPerSecond: undefined }, /give transferMBPerSecond or zones/],
    [{ ...MINIMAL_DATASHEET, fullStrokeSeekMs: 7 }, /must lie between/],
    [{ ...MINIMAL_DATASHEET, capacityGB: 0.001 }, /no seek curve over 1 cylinders/],
    [{ ...MINIMAL_DATASHEET, capacityGB: 1e6, transferMBPerSecond: 0.1 }, /more than \d+ cylinders/],
    [{ ...MINIMAL_DATASHEET, sectorBytes: 4096 }, /sectorBytes must be 512/],
    [{ ...MINIMAL_DATASHEET, profileVersion: 2 }, /needs a newer eraid/],
    [{ ...MINIMAL_DATASHEET, power: { activeWatts: 5 } }, /power.idleWatts is missing/],
    [{ ...MINIMAL_DATASHEET, power: { idleWatts: 5, standbyWatts: 5 } }, /standbyWatts must be below/],
    [
      { ...MINIMAL_DATASHEET, cache: { writeBack: true } },
      /cache.writeBack must be one of "off", "on", "appending-only"/,
    ],
    [createTestDatasheet({ sparesAt: 'end-of-every-N-cylinders' }), /with a number in place of N/],
    [
      createTestDatasheet({ sparesAt: 'end-of-every-1-cylinders', zones: [{ ...ZONE, spareSectors: 200 }] }),
      /fills its group/,
    ],
    [createTestDatasheet({ heads: 1 }), /capacity of 100000 sectors but must hold 200000/],
    [createTestDatasheet({ zones: [ZONE, ZONE] }), /zones\[1\] must start after zones\[0\]/],
    [
      createTestDatasheet({ zones: [{ ...ZONE, sectorsPerTrack: 0 }] }),
      /zones\[0\].sectorsPerTrack must be an integer/,
    ],
    [createTestDatasheet({ seekCurve: [[0, 0]] }), /seekCurve needs a point/],
  ])('invalid profile %# is rejected with its file and cause', async (json, message) => {
    const error = await parseDrive(json, 'my.json').catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(/^my\.json:/);
    expect(error.message).toMatch(message);
  });
});
