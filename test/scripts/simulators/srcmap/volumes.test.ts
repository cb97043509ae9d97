import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { TESTBED_FACTORY } from '../../../../scripts/commands/policies.ts';
import { runCompare, runReplay, runValidate } from '../../../../scripts/replay/run.ts';
import { simulatePolicies } from '../../../../scripts/replay/simulation.ts';
import { openVolumes } from '../../../../scripts/simulators/srcmap/volume-testbed.ts';
import { withPage } from '../../../support/browser.ts';
import { createTempDirectory, expectInputError, runEraid } from '../../../support/cli.ts';
import { requireData } from '../../../support/prerequisites.ts';

const HEADER = 'time_ms,device,offset_bytes,length_bytes,op\n';

/** A request to each device in turn, every 10 s for `hours`. Each reads back what it wrote the time before. */
function createTraceText(devices, hours, baseBytes = 0) {
  const rows = Array.from({ length: hours * 360 }, (_, step) => {
    const round = Math.floor(step / devices.length);
    const offset = baseBytes + (Math.floor(round / 2) % 50) * 6144;
    return `${step * 10_000},${devices[step % devices.length]},${offset},6144,${round % 2 ? 'read' : 'write'}\n`;
  });
  return HEADER + rows.join('');
}

function writeTraceFile(text, name = 'trace.csv') {
  const path = join(createTempDirectory(), name);
  writeFileSync(path, text);
  return path;
}

const THREE_VOLUME_TRACE = createTraceText(['a', 'b', 'c'], 8);
const replayText = async (text, options = {}) =>
  (await runReplay([writeTraceFile(text)], { policy: 'srcmap', ...options }, {}, TESTBED_FACTORY)).result;

describe('traces as volumes', () => {
  test('three lightly loaded volumes share one disk after the sample, and every read is correct', async () => {
    const { result } = await runValidate(
      [writeTraceFile(THREE_VOLUME_TRACE)],
      { policy: 'srcmap', verify: true },
      {},
      TESTBED_FACTORY,
    );
    const { run, baseline } = result;
    expect(run.details.volumes.map(({ name }) => name)).toEqual(['a', 'b', 'c']);
    expect(run.windows.map(({ meanDisksAsleep }) => Math.round(meanDisksAsleep))).toEqual([0, 0, 2, 2, 2, 2, 2, 2]);
    expect(run.windows.map(({ decision }) => decision.reason).slice(1, 3)).toEqual([
      'sampling working sets',
      '1 of 3 disks active',
    ]);
    // Two of three disks fall from 10.2 to 2.5 W for six hours of eight.
    expect(result.energySaving).toBeCloseTo((2 / 3) * (1 - 2.5 / 10.2) * (6 / 8), 2);
    expect(run.verify).toMatchObject({ readsChecked: 1440, mismatches: 0 });
    expect([run.dirtyBytes, baseline.dirtyBytes]).toEqual([2 * 50 * 6144, 0]);
    expect(run.disks.reduce((joules, disk) => joules + disk.energyJoules, 0)).toBeCloseTo(run.energyJoules, 3);
  });

  test('every policy returns what was written during the sample', async () => {
    const lines = ['0,a,0,512,write', '0,b,0,512,write', '9000000,a,0,512,read', '9000000,b,0,512,read'];
    const policies = ['timeout', 'caching-1', 'caching-2', 'replication', 'srcmap'];
    const { runs } = await runCompare(
      [writeTraceFile(`${HEADER}${lines.join('\n')}\n`)],
      { policies, verify: true },
      {},
      TESTBED_FACTORY,
    );
    for (const { result } of runs.slice(1)) {
      expect(result.verify, result.policy).toMatchObject({ readsChecked: 2, mismatches: 0 });
      expect(result.windows.at(-1).meanDisksAsleep, result.policy).toBeGreaterThan(0.5);
    }
  });

  test('what comes later changes nothing earlier', async () => {
    const burst = Array.from(
      { length: 3000 },
      (_, index) => `${8 * 3.6e6 + index},c,${index * 65536},4096,read\n`,
    ).join('');
    const [original, extended] = [await replayText(THREE_VOLUME_TRACE), await replayText(THREE_VOLUME_TRACE + burst)];
    expect(extended.windows.slice(0, 7)).toEqual(original.windows.slice(0, 7));
  });

  test('--warm-up makes the start history', async () => {
    const run = await replayText(THREE_VOLUME_TRACE, { warmUp: '3h', verify: true });
    expect([run.requests, run.verify.mismatches, run.details.readMisses]).toEqual([5 * 360, 0, 0]);
    expect(run.windows[0].meanDisksAsleep).toBeGreaterThan(1.9);
  });

  test('without spare space nothing sleeps', async () => {
    const { result } = await runValidate(
      [writeTraceFile(THREE_VOLUME_TRACE)],
      { policy: 'srcmap', spare: '0' },
      {},
      TESTBED_FACTORY,
    );
    expect([result.energySaving, result.run.details.replicaBytes]).toEqual([0, 0]);
  });

  test('different drives and capacities are given by name', async () => {
    const run = await replayText(THREE_VOLUME_TRACE, {
      volumeDrive: ['a=seagate-st3500630as'],
      volumeIops: ['40', 'c=300'],
    });
    expect(run.details.volumes.map(({ drive, capacityIops }) => [drive.split(' ')[0], capacityIops])).toEqual([
      ['Seagate', 40],
      ['IBM', 40],
      ['IBM', 300],
    ]);
    expect(run.details.consolidations.at(-1).activeDisks).toEqual([2]);
    expect(run.disks[0].joules.standby / run.disks[0].seconds.standby).toBeCloseTo(0.8, 9);
  });

  test('equal device names in two files are two volumes', async () => {
    const files = ['x.csv', 'y.csv'].map((name) => writeTraceFile(createTraceText(['0'], 1), name));
    const { result } = await runReplay(files, { policy: 'srcmap' }, {}, TESTBED_FACTORY);
    expect(result.details.volumes.map(({ name }) => name)).toEqual(['x.csv:0', 'y.csv:0']);
    expect(result.notes.join()).toMatch(/nothing is consolidated/);
  });

  test('77 devices with offsets past 1 TB, in sub-volumes', async () => {
    const devices = Array.from({ length: 77 }, (_, index) => `d${index}`);
    const run = await replayText(createTraceText(devices, 5, 3e12), { verify: true, subVolumes: '2' });
    expect([run.disks.length, run.verify.mismatches]).toEqual([77, 0]);
    expect(run.windows.at(-1).meanDisksAsleep).toBeGreaterThan(70);
  });

  test('a single volume, with odd sizes', async () => {
    const run = await replayText(`${HEADER}0,a,100,0,write\n9000000,a,700,1000,read\n`, { verify: true });
    expect([run.requests, run.verify.mismatches]).toEqual([2, 0]);
    expect(run.notes.join()).toMatch(/one volume.*rounded 2 requests/);
  });

  test('standard input gives what the file gives', async () => {
    const piped = runEraid(['replay', '-', '--policy', 'srcmap', '--json'], { input: THREE_VOLUME_TRACE });
    const { details, windows } = await replayText(THREE_VOLUME_TRACE);
    expect(JSON.parse(piped.stdout)).toMatchObject(JSON.parse(JSON.stringify({ details, windows })));
  });

  test('a long file is read twice, and must not change in between', async () => {
    const rows = Array.from(
      { length: 260_000 },
      (_, index) => `${index * 20},${index % 2},${(index % 64) * 4096},4096,read\n`,
    );
    const path = writeTraceFile(HEADER + rows.join(''));
    const [same, changed] = [await openVolumes([path], {}, 1), await openVolumes([path], {}, 1)];
    const [{ result }] = await simulatePolicies(same, ['srcmap'], {});
    expect(result.details.volumes.map(({ requests }) => requests)).toEqual([130_000, 130_000]);
    appendFileSync(path, '6000000,new,0,4096,read\n');
    await expect(simulatePolicies(changed, ['always-on'], {})).rejects.toThrow(/changed between the two passes/);
  });

  test.each(['tpcc-like', 's14'])('the built-in %s is split into --disks volumes', async (workload) => {
    const options = { workload, duration: '20s', interval: '5s', disks: '3', policy: 'caching-2', verify: true };
    const { result } = await runReplay([], options, {}, TESTBED_FACTORY);
    expect([result.disks.length, result.verify.mismatches]).toEqual([5, 0]);
    expect(result.details.volumes.every(({ requests }) => requests > 100)).toBe(true);
  });
});

describe('invalid input', () => {
  test.each([
    [{ level: 'raid5' }, /--level does not apply to volumes/],
    [{ nvram: '1GiB' }, /--nvram does not apply/],
    [{ fail: ['1@1h'] }, /--fail does not apply/],
    [{ history: 'x.json' }, /--history does not apply/],
    [{ disks: '4' }, /--disks does not apply to a trace/],
    [{ diskSize: '1KiB' }, /at least 1MiB/],
    [{ spare: '20' }, /--spare: "20" is not a fraction/],
    [{ interval: '10ms' }, /--interval must be at least 1s/],
    [{ interval: '1s', speed: '0.01' }, /over 300000 times --interval/],
    [{ weights: '0,0,0,0' }, /four numbers with one above 0/],
    [{ keepOn: 'a,z' }, /--keep-on: there is no volume "z"/],
    [{ subVolumes: '0' }, /--sub-volumes/],
    [{ volumeIops: 'z=5' }, /no volume "z"; the volumes are a, b, c/],
    [{ volumeDrive: 'a=floppy' }, /no drive "floppy"/],
    [{ warmUp: '9h' }, /no request after --warm-up/],
    [{ warmUp: '1h', sample: '1h' }, /either it or --sample/],
  ])('%j', async (options, message) => {
    await expect(replayText(THREE_VOLUME_TRACE, options)).rejects.toThrow(message);
  });

  test('a volume past --disk-size, a huge request, and too many devices', async () => {
    await expect(replayText(createTraceText(['a'], 1, 3e9), { diskSize: '1GB' })).rejects.toThrow(
      /volume a is used up to/,
    );
    await expect(replayText(`${HEADER}0,a,0,1073741824,read\n`)).rejects.toThrow(/request of 1 GiB/);
    const devices = Array.from({ length: 600 }, (_, index) => `d${index}`);
    await expect(replayText(createTraceText(devices, 2))).rejects.toThrow(/over 512 devices/);
  });

  test('a RAID policy beside srcmap', () => {
    expect(expectInputError(['compare', writeTraceFile(THREE_VOLUME_TRACE), '--policy', 'srcmap,eraid'])).toMatch(
      /--policy eraid needs a RAID array/,
    );
  });
});

test('the page plots power against load, and names stay text', async (context) => {
  const page = join(createTempDirectory(), 'page.html');
  const trace = writeTraceFile(createTraceText(['a', '<img/src=x>', 'c'], 6));
  const policies = 'srcmap,timeout,caching-1,caching-2,replication';
  expect(runEraid(['compare', trace, '--policy', policies, '--html', page]).status).toBe(0);
  const text = await withPage(context, page, (opened) => opened.locator('main').innerText());
  expect(text).toContain('Power against load');
  expect(text).toContain('<img/src=x>');
});

test('the week-long MSR traces run together', async (context) => {
  const names = ['rsrch_1.csv.gz', 'wdev_1.csv', 'web3-trace.txt.gz'];
  const files = names.map((name) => requireData(context, `traces/msr/${name}`));
  const { result: run } = await runReplay(files, { policy: 'srcmap', verify: true }, {}, TESTBED_FACTORY);
  const energySaving = 1 - run.meanWatts / (3 * 10.2);
  expect(run.details.volumes.map(({ requests }) => requests)).toEqual([13_780, 1055, 31_380]);
  expect(run.verify).toMatchObject({ readsChecked: 10_092, mismatches: 0 });
  // No more than two of the three can sleep.
  expect(energySaving).toBeGreaterThan(0.4);
  expect(energySaving).toBeLessThan((2 / 3) * (1 - 2.5 / 10.2));
});
