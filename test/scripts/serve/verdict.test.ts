import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { ERAID, runEraidJson } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { createArrayPath, SMALL } from './server.ts';

const FIO = 'fio --name=a --ioengine=nbd --uri="$uri" --output=/dev/null';

test('a read of unwritten space waits for a spin-up, as in a replay', (context) => {
  requireTools(context, 'fio');
  const flags = ['--policy', 'timeout', '--timeout', '1s', '--time-scale', '100'];
  const run = `sleep 0.1 && ${FIO} --rw=read --size=4k`;
  const status = runEraidJson(['serve', createArrayPath(), ...SMALL, ...flags, '--run', run]);
  expect(status.disks.filter(({ spinUps }) => spinUps > 0)).toHaveLength(1);
  expect(status.meanResponseMs).toBeGreaterThan(10_900);
  expect(status.responseDegradation).toBeGreaterThan(1);
});

test('requests that fail are counted, and are in no response time', (context) => {
  requireTools(context, 'fio');
  const failDisks = [0, 1].map((disk) => `"${process.execPath}" "${ERAID}" fail "$DIR" ${disk}`).join('; ');
  const run = `${failDisks}; ${FIO} --rw=write --size=4k; true`;
  const dir = createArrayPath();
  const args = ['serve', dir, ...SMALL, '--disks', '2', '--json', '--run', run];
  const { stdout } = spawnSync(process.execPath, [ERAID, ...args], { env: { ...process.env, DIR: dir } });
  expect(JSON.parse(stdout)).toMatchObject({ state: 'failed', requests: 1, ioErrors: 1, meanResponseMs: 0 });
});

test.runIf(process.platform === 'linux').for([2_000_000, 5_000_000])(
  'under ulimit -v %i, an array serves writes and its live page',
  (limitKib, context) => {
    requireTools(context, 'fio');
    const fetchStatus = `"${process.execPath}" -e 'fetch(process.env.http + "status").then((r) => r.text()).then(console.log)'`;
    const run = `${FIO} --rw=randwrite --size=24m --iodepth=16 && ${fetchStatus}`;
    const args = ['serve', createArrayPath(), ...SMALL, '--timing', 'off', '--http', '0', '--run', run];
    const script = `ulimit -c 0 -v ${limitKib}; exec "$@"`;
    const { status, stdout, stderr } = spawnSync('bash', ['-c', script, 'bash', process.execPath, ERAID, ...args]);
    expect(status, String(stderr)).toBe(0);
    expect(String(stdout)).toContain('"writes": 6144');
  },
);
