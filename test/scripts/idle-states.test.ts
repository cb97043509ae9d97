import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DRIVES, getDriveSpec, parseDrive } from '../../devices/disk/drives.ts';
import { resolveTuning } from '../../scripts/options/policy.ts';
import {
  createTempDirectory,
  ERAID,
  expectInputError,
  loadBuiltLibrary,
  runEraid,
  runEraidJson,
} from '../support/cli.ts';
import { IDLE_STATE_DRIVE, writeIdleStateDrive } from '../support/idle-state-drive.ts';
import { createArrayPath, SMALL, startServer } from './serve/server.ts';

const { compare, replay } = await loadBuiltLibrary();
const [A, B, C] = IDLE_STATE_DRIVE.idleStates;
const POLL_OPTIONS = { timeout: 60_000 };

/** A read every 40 s, which finds the disks in idle_b. */
function writeSparseTrace() {
  const path = join(createTempDirectory(), 'sparse.csv');
  const rows = Array.from({ length: 30 }, (_, index) => `${40 * index},R,${(index * 7919 * 4096) % 2 ** 30},4096`);
  writeFileSync(path, ['time_s,op,offset_bytes,size_bytes', ...rows].join('\n'));
  return path;
}

describe('a profile', () => {
  test('needs only the name, watts and recovery time of a state, and says what it assumes', async () => {
    const idleStates = [A, B, C].map(({ name, watts, recoverySeconds }) => ({ name, watts, recoverySeconds }));
    const profile = await parseDrive({ ...IDLE_STATE_DRIVE, idleStates, standbyTimerSeconds: 'off' }, 'mine.json');
    const spec = getDriveSpec(profile);
    expect(spec.idleStates.map(({ parksHeads }) => parksHeads)).toEqual([false, true, true]);
    expect(spec.idleStates[2]).toMatchObject({ recoveryMs: 3000, recoveryJoules: 60 });
    expect(spec.idleTimersMs).toEqual({ idle_a: 100, idle_b: 120_000, idle_c: 600_000 });
    expect(profile.provenance.filter(({ field }) => field.startsWith('idleStates.')).length).toBe(9);
    expect(await parseDrive(JSON.parse(JSON.stringify(profile)), 'again.json')).toEqual(profile);
  });

  test('without states gains no field', async () => {
    const profile = await parseDrive(
      { ...IDLE_STATE_DRIVE, idleStates: [], standbyTimerSeconds: undefined },
      'old.json',
    );
    expect(Object.keys(profile).filter((key) => /idle|standby|rated/.test(key))).toEqual([]);
    expect(getDriveSpec(profile)).toMatchObject({ idleStates: [], idleTimersMs: {}, ratedParks: null });
  });

  test.each([
    [{ idleStates: { idle_b: B } }, 'idleStates must be a list'],
    [{ idleStates: [{ ...B, watts: null }] }, 'idleStates[0].watts is missing'],
    [{ idleStates: [{ ...B, name: 'Idle B' }] }, 'idleStates[0].name must be a small letter'],
    [{ idleStates: [{ ...B, name: 'standby_z' }] }, 'give standby in power and standbyTimerSeconds'],
    [{ idleStates: [B, B] }, 'idleStates[1].name is "idle_b" again'],
    [{ idleStates: [C, B] }, 'idleStates[1] draws more than the state before it; list the shallowest state first'],
    [{ idleStates: [{ ...B, watts: 8 }] }, 'between power.standbyWatts (1) and power.idleWatts (7), not 8'],
    [{ idleStates: [B, { ...C, parksHeads: false }] }, 'idleStates[1] must park the heads'],
    [{ idleStates: [{ ...B, recoverySeconds: 400, recoveryJoules: 1 }] }, 'give it in seconds'],
    [{ idleStates: [{ ...B, timerSeconds: '2min' }] }, 'seconds from 0 to 1000000, or "off", not "2min"'],
    [{ power: undefined }, 'power is missing'],
    [{ ratedCycles: { loadUnload: 0 } }, 'ratedCycles.loadUnload must be an integer'],
  ])('with %j is rejected', async (changes, message) => {
    await expect(parseDrive({ ...IDLE_STATE_DRIVE, ...changes }, 'mine.json')).rejects.toThrow(message);
  });

  test('with a misspelt field of a state gets a warning', async () => {
    const { notes } = await parseDrive({ ...IDLE_STATE_DRIVE, idleStates: [{ ...B, parks: false }] }, 'mine.json');
    expect(notes).toEqual(['drive "Resting": ignoring idleStates[].parks']);
  });

  test.each(Object.keys(DRIVES))('of the built-in %s passes the checks of a file', async (name) => {
    expect(getDriveSpec(await parseDrive(JSON.parse(JSON.stringify(DRIVES[name])), name))).toEqual(
      getDriveSpec(DRIVES[name]),
    );
  });
});

describe('--policy epc', () => {
  test('reads its timers', async () => {
    const { idleTimersMs } = await resolveTuning({ idleTimers: 'Idle_B = 2min, idle_c=off,standby_z=1h' });
    expect(idleTimersMs).toEqual({ idle_b: 120_000, idle_c: Infinity, standby_z: 3_600_000 });
  });

  test.each([
    [{ idleTimers: '2min' }, 'write "2min" as STATE=TIME'],
    [{ idleTimers: 'idle_b=1s,idle_b=2s' }, 'sets idle_b twice'],
    [{ idleTimers: 'idle_b=soon' }, '--idle-timers idle_b'],
    [{ idleTimers: 'idle_d=1s', drive: 'seagate-ironwolf' }, 'it has idle_a, idle_b, idle_c, standby_z'],
    [{ idleTimers: 'idle_b=1s' }, 'the drive has no low-power idle states'],
    [{}, 'set its standby timer alone, as in --idle-timers standby_z=15min'],
  ])('rejects %j', async (options, message) => {
    await expect(replay({ workload: 's14', duration: '1s', policy: 'epc', ...options })).rejects.toThrow(message);
  });

  test('with the standby timer alone is the timeout policy, on any drive', async () => {
    const traces = [writeSparseTrace()];
    const epc = await replay({ traces, policy: 'epc', idleTimers: 'standby_z=25s' });
    expect(epc.disks.some(({ spinUps }) => spinUps > 0)).toBe(true);
    expect({ ...epc, policy: 'timeout' }).toEqual(await replay({ traces, policy: 'timeout', timeout: '25s' }));
  });

  test('is compared only on a drive with states, against a baseline in plain idle', async () => {
    const options = { traces: [writeSparseTrace()], disks: 2, hindsight: false };
    expect((await compare(options)).policies.map(({ policy }) => policy)).not.toContain('epc');
    const { policies } = await compare({ ...options, drive: 'seagate-exos-x18' });
    expect(policies[0].run.disks[0]).toMatchObject({ parks: 0, idleSeconds: { idle_a: 0, idle_b: 0, idle_c: 0 } });
    expect(policies.at(-1).policy).toBe('epc');
    expect(policies.at(-1).energySaving).toBeGreaterThan(0);
  });

  test('has its states on the page, and its waits among the causes', () => {
    const directory = createTempDirectory();
    const args = ['validate', writeSparseTrace(), '--disks', '2', '--drive', writeIdleStateDrive(), '--policy', 'epc'];
    const { causes, run } = runEraidJson([...args, '--svg', directory], [1]);
    expect(new Set(causes.map(({ kind }) => kind))).toEqual(new Set(['recovery']));
    expect([run.parksPerDay, run.disks[0].parks, run.disks[0].peakParksPerDay]).toEqual([547, 29, 29]);
    const svg = readFileSync(join(directory, 'power-state-of-each-disk-under-epc.svg'), 'utf8');
    const legend = [...svg.matchAll(/fill="(#\w{6})"[^>]*>(?:<\/path>)?\s*<text[^>]*>([a-z_]+)<\/text>/g)];
    expect(legend.map(([, , state]) => state).join(' ')).toBe('active idle idle_a idle_b idle_c standby transition');
    expect(new Set(legend.map(([, colour]) => colour)).size).toBe(7);
  });
});

describe('a served array', () => {
  test('shows its states, and keeps its timers and its parks for the next start', async () => {
    const dir = createArrayPath();
    const tuning = ['--policy', 'epc', '--idle-timers', 'idle_b=10ms', '--parks-per-day', '9'];
    const expectParked = (parksLeft) =>
      expect
        .poll(() => runEraidJson(['status', dir]).disks[0], POLL_OPTIONS)
        .toMatchObject({ power: 'idle', idleState: 'idle_b', parks: 1, parksLeft, spinUps: 0, cyclesLeft: 45 });
    const first = await startServer(dir, [...SMALL, '--disks', '2', '--drive', 'seagate-exos-x18', ...tuning]);
    await expectParked(8);
    expect(await first.stop()).toBe(0);
    expect(runEraidJson(['status', dir]).disks[0].parks).toBe(1);

    const second = await startServer(dir, ['--http', '0']);
    await expectParked(7);
    expect(runEraid(['status', dir]).stdout).toMatch(/parks.*\n\s*0\s+ok\s+idle_b/);
    const pollText = (path) => expect.poll(async () => (await fetch(new URL(path, second.http))).text(), POLL_OPTIONS);
    await pollText('/metrics').toMatch(/disk_idle_state\{disk="1",state="idle_b"\} 1.*disk_parks_left\{disk="1"\} 7/s);
    await pollText('/parts').toMatch(/2 in low-power idle.*idle_b<\/strong>.*1 park<.*"idle_c"/s);
  });

  test('is not created with timers that its drive does not have', () => {
    const dir = createArrayPath();
    expect(expectInputError(['serve', dir, ...SMALL, '--policy', 'epc'])).toMatch('no low-power idle states');
    expect(existsSync(join(dir, 'array.json'))).toBe(false);
  });

  test('whose files would be too long is told a disk size that fits', () => {
    const args = [
      'serve',
      createArrayPath(),
      '--drive',
      'seagate-exos-x18',
      '--disks',
      '4',
      '--nvram',
      '4MiB',
      '--run',
      'true',
    ];
    const shell = ['-c', 'ulimit -f 8000000 && exec "$@"', 'sh', process.execPath, ERAID, ...args];
    const runWithFileSizeLimit = (...extraArgs) => spawnSync('sh', [...shell, ...extraArgs], { encoding: 'utf8' });
    const { status, stderr } = runWithFileSizeLimit();
    const [, gib] = /give --disk-size (\d+)GiB or less/.exec(stderr) ?? [];
    expect([status, Number(gib) > 0], stderr).toEqual([2, true]);
    expect(runWithFileSizeLimit('--disk-size', `${Number(gib) + 1}GiB`).status).toBe(2);
    expect(runWithFileSizeLimit('--disk-size', `${gib}GiB`).status).toBe(0);
  });
});
