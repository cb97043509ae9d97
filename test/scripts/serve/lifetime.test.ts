import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { closeWithProgress } from '../../../scripts/serve/server/stopping.ts';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory, ERAID, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { createArrayPath, SMALL, startServer } from './server.ts';

const QUICK = [...SMALL, '--disks', '2', '--timing', 'off'];
const POLL_OPTIONS = { timeout: 60_000 };

/** Starts the server behind `prefix`, and waits for its socket. */
async function spawnServer(prefix, dir, options = {}) {
  const [program, ...args] = [...prefix, process.execPath, ERAID, 'serve', dir, ...QUICK];
  const child = spawn(program, args, options);
  const exited = once(child, 'exit');
  onTestFinished(() => child.kill('SIGKILL'));
  return { child, exited, ready: () => expect.poll(() => existsSync(join(dir, 'nbd.sock')), POLL_OPTIONS).toBe(true) };
}

describe('--run', () => {
  test('runs fio, stops cleanly, sums up and writes the report', async (context) => {
    requireTools(context, 'fio');
    const dir = createArrayPath();
    const page = join(dir, 'run.html');
    const fio = 'fio --name="<i>a" --ioengine=nbd --uri="$uri" --rw=randrw --size=1m --rate_iops=200';
    const options = [...SMALL, '--policy', 'guarded', '--time-scale', '100', '--html', page];
    const { status, stdout, stderr } = runEraid(['serve', dir, ...options, '--run', fio]);
    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/^<i>a: .*Run status.* 256 requests.*Energy +\d+ J/s);
    expect(runEraidJson(['status', dir])).toMatchObject({ running: false, clean: true });
    await withPage(context, page, async (shown) => {
      expect(await shown.locator('.chart').count()).toBe(5);
      expect(
        await shown
          .locator('.timeline')
          .getByText(/^disk \d$/)
          .count(),
      ).toBe(8);
      expect(await shown.locator('header').innerText()).toMatch(/256 requests.*of the energy was saved/s);
      expect(await shown.locator('pre').innerText()).toContain(fio);
    });
  });

  test.for([
    ['exit 7', 7],
    ['kill -9 $$', 137],
    ['eraid-has-no-such-tool', 127],
  ])('passes on the status of %s', ([command, expected]) => {
    const { status, stdout } = runEraid(['serve', createArrayPath(), ...QUICK, '--json', '--run', command]);
    expect([status, JSON.parse(stdout).clean]).toEqual([expected, true]);
  });

  test('the address is a value and never code, and under --json the command prints to stderr', () => {
    const dir = join(createTempDirectory(), '$(exit) "it\'s"');
    const { stdout, stderr } = runEraid(['serve', dir, ...QUICK, '--json', '--run', 'echo "=$uri=$unixsocket="']);
    expect(stderr).toContain(`=${JSON.parse(stdout).uri}=${dir}/nbd.sock=`);
  });

  test('a signal ends the command and all that it started, and then the server', async () => {
    const dir = createArrayPath();
    const child = spawn(process.execPath, [ERAID, 'serve', dir, ...QUICK, '--run', 'sleep 600 & echo begun; wait']);
    await once(child.stdout, 'data');
    child.kill();
    // The pipes close only once `sleep` has gone too.
    expect((await once(child, 'close'))[0]).toBe(143);
    expect(runEraidJson(['status', dir]).clean).toBe(true);
  });

  test('bad options are rejected before an array is made', () => {
    const dir = createArrayPath();
    expect(expectInputError(['serve', dir, '--run', ' '])).toMatch('--run must be a command');
    expect(expectInputError(['serve', dir, '--html', join(dir, 'nvram.img')])).toMatch('is a file of the array');
    expect(expectInputError(['serve', dir, '--html', join(dir, 'no/run.html')])).toMatch('directory does not exist');
    expect(expectInputError(['serve', dir, '--html', join(dir, 'x'), '--record', join(dir, 'x')])).toMatch(
      'also the file of',
    );
    expect(existsSync(join(dir, 'nvram.img'))).toBe(false);
  });
});

test('it outlives the readers of its output, and still stops cleanly', async () => {
  const dir = createArrayPath();
  const { child, exited, ready } = await spawnServer([], dir);
  child.stdout.destroy();
  child.stderr.destroy();
  await ready();
  // Losing both disks makes it warn.
  for (const disk of ['0', '1']) runEraid(['fail', dir, disk]);
  expect(runEraidJson(['status', dir], [0, 1])).toMatchObject({ running: true, state: 'failed' });
  child.kill();
  expect(await exited).toEqual([0, null]);
});

describe('SIGHUP', () => {
  test('stops it cleanly', async () => {
    const dir = createArrayPath();
    const { child, exited, ready } = await spawnServer([], dir, { env: { ...process.env, _: '' } });
    await ready();
    child.kill('SIGHUP');
    expect(await exited).toEqual([0, null]);
  });

  test('does not under --ignore-hangup', async () => {
    const dir = createArrayPath();
    const server = await startServer(dir, [...SMALL, '--ignore-hangup']);
    server.child.kill('SIGHUP');
    expect(runEraidJson(['fail', dir, '0']).running).toBe(true);
    expect(await server.stop()).toBe(0);
  });

  test.for([
    ['nohup', 'nohup "$@"'],
    ['a script that ignores it', 'trap "" HUP; "$@"'],
  ])('does not under %s', ([, line], context) => {
    requireTools(context, 'bash', 'nohup');
    if (process.platform !== 'linux') context.skip('needs /proc');
    const command = [
      process.execPath,
      ERAID,
      'serve',
      createArrayPath(),
      ...QUICK,
      '--run',
      'kill -HUP $PPID; sleep 0.3; exit 5',
    ];
    expect(spawnSync('bash', ['-c', `${line}; exit $?`, 'bash', ...command]).status).toBe(5);
  });
});

describe('a long stop', () => {
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });

  test('says each second what is left', async () => {
    vi.useFakeTimers();
    const written = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
    const controller = { dirtyBytes: 3 << 20 };
    const closed = closeWithProgress({ controller, close: () => new Promise((done) => setTimeout(done, 2500, true)) });
    await vi.advanceTimersByTimeAsync(1000);
    controller.dirtyBytes = 0;
    await vi.advanceTimersByTimeAsync(9000);
    expect(await closed).toBe(true);
    expect(written.mock.calls.flat()).toEqual([
      'eraid: stopping: 3 MiB left to write\n',
      "eraid: stopping: waiting for the host's disk\n",
    ]);
  });
});

test('the example unit passes systemd-analyze verify', (context) => {
  requireTools(context, 'systemd-analyze');
  const unit = join(createTempDirectory(), 'eraid@raid.service');
  writeFileSync(unit, readFileSync(fileURLToPath(new URL('../../../docs/eraid@.service', import.meta.url))));
  const { status, stdout, stderr } = spawnSync('systemd-analyze', ['verify', unit], { encoding: 'utf8' });
  // An unknown key causes only a warning.
  expect([status, `${stdout}${stderr}`.split('\n').filter((line) => line.includes('eraid'))]).toEqual([0, []]);
});
