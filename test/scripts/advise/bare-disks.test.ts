import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Random } from '../../../firmware/random.ts';
import { runAdvise } from '../../../scripts/advise/advise.ts';
import { IdleProfile } from '../../../scripts/advise/jbod/idle-profile.ts';
import { formatOffer } from '../../../scripts/advise/sections.ts';
import { formatTimers, listDiskSettings } from '../../../scripts/advise/settings.ts';
import { ARRAY_TESTBED_FACTORY } from '../../../scripts/replay/array-testbed.ts';
import { runReplay, runValidate } from '../../../scripts/replay/run.ts';
import { simulatePolicies } from '../../../scripts/replay/simulation.ts';
import { withPage } from '../../support/browser.ts';
import { createJobs, createPolls, DAY_S, HOUR_S, writeCapture } from '../../support/captures.ts';
import { createTempDirectory, runEraid } from '../../support/cli.ts';

const JBOD = { level: 'jbod', drive: 'seagate-exos-x18' };

async function advise(capture, { level, drive, disks, policy, ...options }) {
  const lists = { level: level && [level], drive: drive && [drive], disks: disks && [disks] };
  return (await runAdvise([capture], { ...options, ...lists }, policy, {}, ARRAY_TESTBED_FACTORY)).result;
}

/** Runs `validate` with the `arguments` of a candidate. */
async function validateArguments(capture, args) {
  const options = {};
  for (const [, flag, value = true] of args.join(' ').matchAll(/--(\S+)(?: ([^-]\S*))?/g)) {
    const key = flag.replace(/-./g, (text) => text[1].toUpperCase());
    options[key] = key in options ? `${options[key]};${value}` : value;
  }
  return (await runValidate([capture], options)).result;
}

const writeServerCapture = (poller = 'indexer') =>
  writeCapture(createPolls(poller, '8,16', 300, 4 * DAY_S), createJobs('backup', '8,32', 4));

describe('drive commands', () => {
  const ARRAY = { drive: 'seagate-st3500630as', disks: '2', policy: ['timeout'], limitResponse: '30s' };

  test('never come from a run with a controller', async () => {
    const { recommended, bestTimers, commands } = await advise(writeServerCapture(), {
      ...ARRAY,
      timeout: '55s',
      writeThrough: true,
    });
    expect([recommended.policy, bestTimers, commands.timers]).toEqual(['timeout', null, []]);
  });

  test.each([
    [50 * 60, false],
    [55 * 60, true],
  ])(
    'for a poll every %s s are printed: %s, by the rating of 50,000 in five years',
    async (periodSeconds, isPrinted) => {
      const capture = writeCapture(createPolls('poller', '8,0', periodSeconds, 4 * DAY_S));
      for (const array of [{ controller: 'none' }, { level: 'jbod', disks: undefined }]) {
        const { commands, candidates } = await advise(capture, { ...ARRAY, ...array, timeout: '55s' });
        expect(candidates[0]).toMatchObject({ policy: 'timeout', held: true, sustainable: isPrinted });
        expect(commands.timers.some((line) => line.startsWith('hdparm -S 11 '))).toBe(isPrinted);
      }
    },
  );

  test('respect the cycles that a drive has already made', async () => {
    const drive = join(createTempDirectory(), 'worn.json');
    writeFileSync(drive, JSON.stringify({ extends: ARRAY.drive, usedCycles: { startStop: 49_000 } }));
    const options = { ...JBOD, allowSpinUpWaits: '2' };
    expect((await advise(writeServerCapture(), { ...options, drive })).commands.timers).toEqual([]);
    expect((await advise(writeServerCapture(), { ...options, drive: ARRAY.drive })).disks[1].spinUps).toBe(4);
  });
});

describe('--level jbod', () => {
  test('stops the backup disk, leaves the polled one on, and says what silencing the poll would save', async () => {
    const capture = writeServerCapture();
    const result = await advise(capture, { ...JBOD, allowSpinUpWaits: '2' });
    const { recommended, disks, commands, wakeSources, silencing } = result;
    expect(disks).toMatchObject([
      { device: '8_16', path: '/dev/sdb', timers: 'never', spinUps: 0 },
      { device: '8_32', path: '/dev/sdc', spinUps: 4 },
    ]);
    expect(commands).toMatchObject({
      serve: null,
      timers: expect.arrayContaining([expect.stringMatching(/^hd-idle -i 0 -a sdc -i \d+$/)]),
    });
    expect(recommended.energySaving).toBeGreaterThan(0.35);
    expect(await validateArguments(capture, recommended.arguments)).toMatchObject({
      held: true,
      energySaving: recommended.energySaving,
    });

    expect(wakeSources).toMatchObject([
      { process: 'backup' },
      { process: 'indexer', periodSeconds: 300, keepsAwake: true },
    ]);
    const silenced = await advise(capture, { ...JBOD, allowSpinUpWaits: '2', excludeProcess: ['indexer'] });
    expect(silencing[0]).toMatchObject({
      process: 'indexer',
      savedWatts: recommended.meanWatts - silenced.recommended.meanWatts,
    });
    expect(silencing[0].savedWatts).toBeGreaterThan(3);
  });

  test('spends the allowed waits on the disks that save the most', async () => {
    const mirrors = ['8,32', '8,48'].flatMap((device) =>
      [5, 15].map((hour) => createJobs('sync', device, 4, { startSeconds: hour * HOUR_S })),
    );
    const capture = writeCapture(
      [{ seconds: 0, process: 'mount', device: '8,16' }],
      createJobs('backup', '8,16', 4),
      ...mirrors,
    );
    const { disks, offers } = await advise(capture, { ...JBOD, policy: ['timeout'], allowSpinUpWaits: '2' });
    expect(disks.map(({ spinUps }) => spinUps)).toEqual([0, 8, 8]);
    expect(offers).toMatchObject([{ peakSpinUpWaitsPerDay: 3, confirmed: true }]);
  });

  test('keeps a timer that is given, and searches the other disks', async () => {
    const options = { ...JBOD, allowSpinUpWaits: '2', timeout: '8_16=45min', policy: ['timeout'] };
    const { disks } = await advise(writeServerCapture(), options);
    expect(disks).toMatchObject([{ timers: 'standby_z=45min' }, { spinUps: 4 }]);
  });

  test('the estimates agree with simulations', async () => {
    const random = new Random(1);
    let seconds = 0;
    const events = Array.from({ length: 400 }, () => {
      seconds += random.exponential(random.pick([0.005, 0.005, 2, 1500]));
      return { seconds, process: 'reader', device: '8,0', sector: 8 * random.below(1e9) };
    });
    const capture = writeCapture(events);
    const testbed = await ARRAY_TESTBED_FACTORY.open([capture], JBOD, []);
    const settings = listDiskSettings(testbed.drives[0], true).filter((_, index) => index % 5 === 1);
    let profile: IdleProfile;
    const build = (policy, setup) => {
      const system = testbed.build(policy, setup);
      profile = new IdleProfile(setup.clock, system.disks[0], settings, Infinity, 1000 * HOUR_S);
      return system;
    };
    const [{ result: baseline }] = await simulatePolicies({ ...testbed, build }, ['always-on'], {});
    profile.finish();
    for (const timers of settings) {
      const { savedJoules, spinUps, parks, recoveryDelaysMs, spinUpDelaysMs } = profile.estimate(timers);
      const { result: run } = await runReplay([capture], { ...JBOD, policy: 'epc', idleTimers: formatTimers(timers) });
      const delayMs = [...recoveryDelaysMs.values(), ...spinUpDelaysMs.values()].reduce((sum, ms) => sum + ms, 0);
      expect(Math.abs(baseline.energyJoules - savedJoules - run.energyJoules)).toBeLessThan(0.01 * run.energyJoules);
      expect(Math.abs(spinUps - run.disks[0].spinUps) + Math.abs(parks - run.disks[0].parks)).toBeLessThan(
        0.1 * parks + 1,
      );
      expect(Math.abs((baseline.meanResponseMs + delayMs / run.requests) / run.meanResponseMs - 1)).toBeLessThan(0.1);
    }
  });

  test.each([
    [{ level: 'jbod,raid5' }, /cannot be ranked with a RAID level/],
    [{ level: 'jbod', policy: ['guarded'] }, /guarded needs the controller/],
    [{ volumeDrive: ['8_16=ibm-36z15'] }, /--volume-drive needs --level jbod/],
  ])('rejects %j', async (options, message) => {
    await expect(advise(writeServerCapture(), options)).rejects.toThrow(message);
  });
});

test.each([JBOD, { level: 'raid10', disks: '4', policy: ['diverted', 'timeout'] }])(
  'on %j, a larger saving that the limits reject is offered with its waits, and holds with them',
  async (array) => {
    const capture = writeCapture([{ seconds: 0, process: 'mount', device: '8,32' }], createJobs('backup', '8,32', 4));
    const { recommended, offers } = await advise(capture, array);
    expect(offers.map(formatOffer)).toEqual([
      expect.stringMatching(/[78]\d\.\d% if you accept 1 wait of (11|10\.9) s a day: add --allow-spin-up-waits 1/),
    ]);
    expect(recommended.energySaving).toBeLessThan(0.4);
    expect(await validateArguments(capture, offers[0].arguments)).toMatchObject({
      held: true,
      energySaving: offers[0].energySaving,
    });
  },
);

test("a process's name stays text, on the page and in the commands, also from a pipe", async (context) => {
  const name = "<b>$(x)'y";
  const html = join(createTempDirectory(), 'advice.html');
  const input = readFileSync(writeServerCapture(name));
  const { stdout } = runEraid(['advise', '-', '--level', 'jbod', '--drive', JBOD.drive, '--html', html], { input });
  expect(stdout).toContain("--exclude-process '<b>$(x)'\\''y'");
  await withPage(context, html, async (page) => {
    expect(await page.locator('body').textContent()).toContain(
      `8_16: ${name}, every 5 min, keeps the disk from sleeping`,
    );
  });
});
