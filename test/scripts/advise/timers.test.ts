import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatTimerCommands, getKernelName } from '../../../scripts/advise/timers.ts';
import { createTempDirectory } from '../../support/cli.ts';

const PLAIN = { idleStates: [] };
const EPC = { idleStates: ['idle_a', 'idle_b', 'idle_c'].map((name) => ({ name })) };

const formatCommands = (drive, timersMs) => formatTimerCommands([{ kernelName: 'sdb', drive, timersMs }]);

test.each([
  [5, 1],
  [1200, 240],
  [1260, 252],
  [1275, 255],
  [1800, 241],
  [19_800, 251],
])('%s s is hdparm -S %s', (seconds, code) => {
  expect(formatCommands(PLAIN, { standby_z: 1000 * seconds }).timers).toEqual([
    'hdparm -B 255 /dev/sdb',
    `hdparm -S ${code} /dev/sdb`,
    `hd-idle -i 0 -a sdb -i ${seconds}`,
  ]);
});

test('never turns the timer off', () => {
  expect(formatCommands(PLAIN, { standby_z: Infinity }).timers).toEqual([
    'hdparm -B 255 /dev/sdb',
    'hdparm -S 0 /dev/sdb',
  ]);
});

test.each([57, 1500, 21_600])('%s s, which no drive has, is not rounded but left to hd-idle', (seconds) => {
  const { timers, warnings } = formatCommands(PLAIN, { standby_z: 1000 * seconds });
  expect(timers.slice(1)).toEqual(['hdparm -S 0 /dev/sdb', `hd-idle -i 0 -a sdb -i ${seconds}`]);
  expect(warnings).toEqual([expect.stringContaining('needs hd-idle')]);
});

test('on a drive with EPC, the factory timers that were not simulated are turned off', () => {
  expect(formatCommands(EPC, { idle_b: 120_000, standby_z: 6_553_000 }).timers.slice(1, -1)).toEqual([
    'openSeaChest_PowerControl -d /dev/sdb --EPCfeature enable',
    'openSeaChest_PowerControl -d /dev/sdb --idle_a disable --idle_b 120000ms --idle_c disable --standby_z 6553000ms',
  ]);
});

test('a standby timer past the range of openSeaChest is set by hdparm, after it', () => {
  const { timers, persist } = formatCommands(EPC, { standby_z: 7_200_000 });
  expect(timers.slice(2, 4)).toEqual([expect.stringMatching(/--standby_z disable$/), 'hdparm -S 244 /dev/sdb']);
  expect(persist[0]).toContain('-B 255 -S 244');
});

test.each([
  [EPC, { idle_a: 30 }],
  [EPC, { idle_c: 6_553_600 }],
  [PLAIN, { standby_z: 0 }],
  [PLAIN, { standby_z: 19_200.5 }],
  [{ idleStates: [{ name: 'doze' }] }, { standby_z: 60_000 }],
])('there is no command where no tool can set the timers (%#)', (drive, timersMs) => {
  expect(formatCommands(drive, timersMs)).toEqual({
    timers: [],
    persist: [],
    warnings: [expect.stringContaining('no drive')],
  });
});

test.each([
  ['8_0', 'sda'],
  ['day1.txt:8_240', 'sdp'],
  ['65_160', 'sdaa'],
  ['sdc', 'sdc'],
  ['8_17', null],
  ['259_0', null],
  ['sdb; reboot', null],
])('device %s is %s', (device, expected) => {
  expect(getKernelName(device)).toBe(expected);
});

test('the udev rule names the serial number, and is not written without one', () => {
  const directory = createTempDirectory();
  const [bin, rules] = ['bin', 'rules'].map((name) => join(directory, name));
  for (const path of [bin, rules]) mkdirSync(path);
  // Only these mocks are on the PATH, so no real device is touched.
  symlinkSync('/bin/sed', join(bin, 'sed'));
  writeFileSync(join(bin, 'hdparm'), '#!/bin/sh\n', { mode: 0o755 });
  writeFileSync(join(bin, 'udevadm'), '#!/bin/sh\n[ "$2" = /dev/sdb ] && echo "E: ID_SERIAL=ST500_9QG1"\n', {
    mode: 0o755,
  });
  const disks = ['sdb', 'sdc'].map((kernelName) => ({ kernelName, drive: PLAIN, timersMs: { standby_z: 600_000 } }));
  const script = formatTimerCommands(disks).persist.join('\n').replaceAll('/etc/udev/rules.d', rules);
  spawnSync('/bin/sh', ['-c', script], { env: { PATH: bin } });
  expect(readdirSync(rules)).toEqual(['99-eraid-ST500_9QG1.rules']);
  expect(readFileSync(join(rules, '99-eraid-ST500_9QG1.rules'), 'utf8')).toBe(
    `ACTION=="add", ENV{DEVTYPE}=="disk", ENV{ID_SERIAL}=="ST500_9QG1", RUN+="${bin}/hdparm -B 255 -S 120 $devnode"\n`,
  );
});
