import { describe, expect, test } from 'vitest';
import { compare, replay } from '../../../scripts/index.ts';
import { parseIdleTimers, parseTimeouts } from '../../../scripts/options/timers.ts';
import { runReplay } from '../../../scripts/replay/run.ts';
import { createJobs, createPolls, DAY_S, HOUR_S, writeCapture } from '../../support/captures.ts';
import { runEraidJson } from '../../support/cli.ts';
import { requireData } from '../../support/prerequisites.ts';

const JBOD = { level: 'jbod', drive: 'seagate-exos-x18' };
const SPIN_UP_MS = 10_900;

const getSpinUps = ({ disks }) => disks.map(({ spinUps }) => spinUps);
const writeServerCapture = () =>
  writeCapture(createPolls('indexer', '8,16', 1800, 2 * DAY_S), createJobs('backup', '8,32', 2));

describe('--controller none', () => {
  test('has no read cache to hide a poll, and no cycle budget', async () => {
    const options = { traces: [writeCapture(createPolls('poller', '8,0', 300, DAY_S))], disks: 2, timeout: '55s' };
    expect(getSpinUps(await replay({ ...options, policy: 'timeout' }))).toEqual([0, 0]);
    const bare = await replay({ ...options, controller: 'none' });
    expect(bare).toMatchObject({ policy: 'timeout', cyclesPerDay: null, spinUpWaits: 287 });
    expect(getSpinUps(bare)).toEqual([287, 0]);
  });

  test.each([
    ['raid1', 2, 1],
    ['raid4', 4, 3],
  ])('on %s a write waits for the redundant disk', async (level, disks, redundantDisk) => {
    const traces = [writeCapture(createPolls('writer', '8,0', 600, HOUR_S, { operation: 'W' }))];
    const options = { traces, level, disks, policy: 'timeout', timeout: `never;${redundantDisk}=1min` };
    const bare = await replay({ ...options, controller: 'none' });
    expect(bare.p50ResponseMs).toBeGreaterThan(0.99 * SPIN_UP_MS);
    expect(bare).toMatchObject({ dirtyBytes: 0, spinUpWaits: 5 });
    expect(await replay({ ...options, writeThrough: true })).toMatchObject({ spinUpWaits: 0 });
  });

  test('a read is neither decoded around a disk in standby, nor wakes the other disks', async () => {
    const traces = [
      writeCapture(
        createJobs('reader', '8,0', 1, { startSeconds: 0, count: 4, gapSeconds: 600, sector: 0, sectors: 128 }),
      ),
    ];
    const options = { traces, level: 'raid4', disks: 4, map: 'identity', controller: 'none' };
    expect(getSpinUps(await replay({ ...options, timeout: 'never;0=1min' }))).toEqual([3, 0, 0, 0]);
    expect(getSpinUps(await replay({ ...options, timeout: '1min' }))).toEqual([3, 0, 0, 0]);
  });

  test.each(['raid10', 'raid5', 'raid6'])(
    '%s returns the data written, through a failure and a rebuild',
    async (level) => {
      const load = { workload: 'cello99-like', duration: '40s', diskSize: '8MiB', disks: 4, timeout: '100ms' };
      const run = await replay({
        ...load,
        level,
        controller: 'none',
        verify: true,
        fail: ['1@10s'],
        replace: ['1@20s'],
      });
      expect(run).toMatchObject({ ioErrors: 0, verify: { mismatches: 0 } });
      expect(run.verify.readsChecked).toBeGreaterThan(50);
    },
  );

  test('compare runs only the policies that a drive has', async () => {
    for (const array of [{ controller: 'none', disks: 2 }, { level: 'jbod' }]) {
      const { policies, hindsight } = await compare({ traces: [writeServerCapture()], drive: JBOD.drive, ...array });
      expect([policies.map(({ policy }) => policy), hindsight]).toEqual([['always-on', 'timeout', 'epc'], null]);
    }
  });
});

describe('--level jbod', () => {
  test('each device has its own drive and timeout, from repeated flags', () => {
    const drives = ['--drive', JBOD.drive, '--volume-drive', '8_32=seagate-st3500630as'];
    const timeouts = ['--timeout', '8_16=never', '--timeout', '5min'];
    const { disks, array } = runEraidJson(['replay', writeServerCapture(), '--level', 'jbod', ...drives, ...timeouts]);
    expect(disks).toMatchObject([
      { device: '8_16', spinUps: 0 },
      { device: '8_32', spinUps: 2, joules: { standby: expect.closeTo(0.8 * disks[1].seconds.standby) } },
    ]);
    expect(array).toMatch(/1 × Seagate Exos X18.*1 × Seagate ST3500630AS/);
  });

  test('requests keep their addresses on their disks', async () => {
    const events = ['8,16', '8,32'].map((device, seconds) => ({ seconds, device, process: 'dd', sector: 123_456 }));
    const offsets = [];
    const onRequest = (row) => offsets.push(Number(row.split(',')[5]));
    await runReplay([writeCapture(events)], { level: 'jbod', diskSize: '1GiB' }, { onRequest });
    expect(offsets).toEqual([123_456 * 512, 2 ** 30 + 123_456 * 512]);
  });

  test.each(['idle_a=100ms,idle_b=2min,idle_c=10min,standby_z=15min', 'idle_c=20s,idle_b=1min', 'never'])(
    'the timers %s give the power states of an array member',
    async (idleTimers) => {
      const seconds = [0, 0.05, 1, 40, 200, 201, 900, 2400, 2405, 3310, 6000];
      const traces = [writeCapture(seconds.map((time) => ({ seconds: time, process: 'reader', device: '8,0' })))];
      const options = { traces, drive: JBOD.drive, policy: 'epc', idleTimers: `idle_b=1s;0=${idleTimers}` };
      const [member] = (
        await replay({ ...options, controller: 'none', level: 'raid4', disks: 3, map: 'wrap', chunk: '2MiB' })
      ).disks;
      const [disk] = (await replay({ ...options, level: 'jbod', idleTimers })).disks;
      const idleSeconds = Object.entries(member.idleSeconds).map(([state, time]) => [state, expect.closeTo(time, 0)]);
      const { spinUps, parks, peakParksPerDay, energyJoules } = member;
      expect(disk).toMatchObject({ spinUps, parks, peakParksPerDay, idleSeconds: Object.fromEntries(idleSeconds) });
      expect(disk.energyJoules / energyJoules).toBeCloseTo(1, 3);
    },
  );

  test('a disk stays in the run if it has no request, or only excluded ones', async () => {
    const options = { ...JBOD, traces: [writeServerCapture()], device: '8_16,8_32,8_48', timeout: '5min' };
    const [all, filtered] = [await replay(options), await replay({ ...options, excludeProcess: ['indexer'] })];
    expect([getSpinUps(all), getSpinUps(filtered)]).toEqual([
      [95, 2, 0],
      [0, 2, 0],
    ]);
    expect(filtered.simulatedSeconds).toBeCloseTo(47.5 * HOUR_S);
  });

  test('of a capture of md and its members, it replays the members', async (context) => {
    const traces = [requireData(context, 'inputs/captures/perf-bio_queue.txt.gz')];
    const { disks } = await replay({ ...JBOD, traces, verify: true });
    expect(disks.map(({ device }) => device).sort()).toEqual(['254_0', '254_16', '254_32', '254_48', '254_64']);
  });
});

test.each([
  [{ controller: 'none', nvram: '1GiB' }, /--nvram does not apply to --controller none/],
  [{ controller: 'none', readAhead: '64KiB' }, /--read-ahead does not apply/],
  [{ controller: 'none', policy: 'guarded' }, /guarded needs the controller.*timeout, epc/],
  [{ level: 'jbod', controller: 'emulated' }, /jbod has no controller/],
  [{ level: 'jbod', cyclesPerDay: 10 }, /--cycles-per-day does not apply to --level jbod/],
  [{ level: 'jbod', fail: ['0@1h'] }, /--fail does not apply/],
  [{ level: 'jbod', policy: 'eraid' }, /eraid needs the controller/],
  [{ level: 'jbod', timeout: '8_48=1min' }, /no disk "8_48"; the disks are 8_16, 8_32/],
  [{ level: 'jbod', excludeProcess: ['indexer', 'backup'] }, /drops every request/],
  [{ policy: 'timeout', disks: 2, timeout: '2=1min' }, /no disk "2"; the disks are 0, 1/],
  [{ ...JBOD, volumeDrive: '8_32=ibm-36z15', policy: 'epc', idleTimers: 'idle_b=1min' }, /drive of disk 8_32 has no/],
])('rejects %j', async (options, message) => {
  await expect(replay({ traces: [writeServerCapture()], ...options })).rejects.toThrow(message);
});

test('a timer option has a value for all disks, and values for single disks', () => {
  expect(parseTimeouts('1min;a.csv:0=never;5s', '--timeout')).toEqual({
    shared: 5000,
    overrides: [['a.csv:0', Infinity]],
  });
  expect(parseIdleTimers('idle_b=never;sdb=never;8_16=idle_b=1s,standby_z=2s', '--idle-timers')).toEqual({
    shared: { idle_b: Infinity },
    overrides: [
      ['sdb', { standby_z: Infinity }],
      ['8_16', { idle_b: 1000, standby_z: 2000 }],
    ],
  });
});
