import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { request } from 'node:http';
import { connect } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createSample, RunHistory } from '../../../scripts/serve/watch/history.ts';
import { createLiveUpdate } from '../../../scripts/serve/watch/page.ts';
import { withPage } from '../../support/browser.ts';
import { expectInputError, runEraidJson } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { createArrayPath, runTool, SMALL, startServer } from './server.ts';

const WATCHED = [...SMALL, '--disks', '4', '--http', '0'];
const POLL_OPTIONS = { timeout: 60_000 };

async function sendRequest(server, path, options = {}) {
  const [response] = await once(request(new URL(path, server.http), { agent: false, ...options }).end(), 'response');
  return { code: response.statusCode, headers: response.headers, text: (await response.toArray()).join('') };
}

async function fetchStatus(server) {
  return JSON.parse((await sendRequest(server, '/status')).text);
}

function getFioArgs(server, ...args) {
  return ['--name=load', '--ioengine=nbd', `--uri=${server.uri}`, '--bs=4k', ...args];
}

test('the page follows an array under fio through a failure, a rebuild and the stop', async (context) => {
  requireTools(context, 'fio', 'chromium');
  const dir = createArrayPath();
  const server = await startServer(
    dir,
    [...WATCHED, '--policy', 'guarded', '--rebuild-rate', '4KiB', '--time-scale', '20', '--limit-response', '50s'],
    [],
  );
  await runTool('fio', ...getFioArgs(server, '--rw=write', '--bs=1m', '--size=8m'));
  const load = spawn(
    'fio',
    getFioArgs(server, '--rw=randrw', '--size=8m', '--rate_iops=50', '--time_based', '--runtime=600'),
    {
      stdio: 'ignore',
    },
  );
  onTestFinished(() => load.kill());

  await withPage(context, server.http, async (page) => {
    const text = (selector) => expect.poll(() => page.locator(selector).first().innerText(), POLL_OPTIONS);
    await text('#head').toMatch(/Optimal.*Latest from guarded: \S.*\d W\s+always-on \d.*[1-9]\d* requests a second/s);
    await text('#head').toMatch(/limit \+50 s.*NVRAM.* of 4 MiB/s);
    await text('#head').toMatch(/20 times real time.*[1-9]\d* requests a second in real time/s);
    await text('#charts').toMatch('Response time against the limit');
    await expect.poll(() => page.locator('.chart svg').count(), POLL_OPTIONS).toBe(5);
    expect(await page.locator('.disk').count()).toBe(4);
    expect(await page.title()).toBe('Optimal – eraid');

    await page.locator('h1').selectText();
    runEraidJson(['fail', dir, '3']);
    await text('.disk.failed').toMatch(/disk 3\s+failed/);
    await text('#head').toMatch(/Degraded.*: disk 3 has failed/);
    expect(await page.title()).toMatch(/^Degraded/);
    expect(await page.evaluate(() => String(getSelection()))).toBe('eraid');
    runEraidJson(['replace', dir, '3']);
    await text('#head').toMatch(/disk 3 is [\d.]+% rebuilt/);
    expect(await page.locator('.disk.rebuilding .bar').count()).toBe(1);
    await text('#timeline').toMatch(/failed\s+rebuilding.*disk 3 failed.*disk 3 began to rebuild/s);

    // The browser's console error for a refused connection would count as a page error.
    await page.route('**/parts', (route) => route.fulfill({ body: 'not JSON' }));
    await page.locator('#lost').waitFor({ state: 'visible' });
    expect(await page.title()).toMatch(/^No response/);
    await page.unroute('**/parts');
    await page.locator('#lost').waitFor({ state: 'hidden' });
  });
  expect(await server.stop()).toBe(0);
});

test('/metrics passes promtool and agrees with /status, which is the JSON of status', async (context) => {
  requireTools(context, 'fio', 'promtool');
  const dir = createArrayPath();
  const server = await startServer(dir, [...WATCHED, '--policy', 'always-on']);
  await runTool('fio', ...getFioArgs(server, '--rw=write', '--size=40k'));
  const served = await fetchStatus(server);
  expect(Object.keys(served)).toEqual(Object.keys(runEraidJson(['status', dir])));
  expect(served).toMatchObject({ writes: 10, bytesWritten: 40960, nvramBytes: 4 << 20, http: server.http });
  expect(served.alwaysOnJoules / served.energyJoules).toBeCloseTo(1, 9);
  runEraidJson(['fail', dir, '2']);

  const { text, headers } = await sendRequest(server, '/metrics');
  expect(headers['content-type']).toMatch('text/plain; version=0.0.4');
  const checked = spawnSync('promtool', ['check', 'metrics'], { input: text, encoding: 'utf8' });
  expect([checked.status, checked.stdout + checked.stderr]).toEqual([0, '']);
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      '# TYPE eraid_energy_joules_total counter',
      'eraid_requests_total{direction="write"} 10',
      'eraid_request_bytes_total{direction="write"} 40960',
      'eraid_array_state{state="degraded"} 1',
      'eraid_array_state{state="optimal"} 0',
      'eraid_disk_health{disk="2",health="failed"} 1',
    ]),
  );
  // Without timing the degradation is unknown, and zero would be wrong.
  expect(text).not.toMatch('degradation');
  // A failed disk stops under always-on too, so that is no saving.
  await expect.poll(async () => (await fetchStatus(server)).disks[2].seconds.failed, POLL_OPTIONS).toBeGreaterThan(0.1);
  const after = await fetchStatus(server);
  expect(after.disks[2]).toMatchObject({ power: 'failed', seconds: { standby: 0 } });
  expect(after.alwaysOnJoules / after.energyJoules).toBeCloseTo(1, 6);
});

test('watching wakes no disk and makes no request', async () => {
  const server = await startServer(createArrayPath(), [...WATCHED, '--policy', 'timeout', '--timeout', '10ms']);
  const getPowerStates = async () =>
    (await fetchStatus(server)).disks.map(({ power, spinUps }) => `${power} ${spinUps}`);
  await expect.poll(getPowerStates, POLL_OPTIONS).toEqual(Array(4).fill('standby 0'));
  for (const path of ['/', '/parts', '/metrics', '/status?x=1'])
    expect((await sendRequest(server, path)).code).toBe(200);
  expect(await getPowerStates()).toEqual(Array(4).fill('standby 0'));
  expect(await fetchStatus(server)).toMatchObject({ reads: 0, writes: 0 });
});

describe('guards', () => {
  test('it is on loopback, for its own names, and only reads', async () => {
    const server = await startServer(createArrayPath(), WATCHED);
    const { hostname, port } = new URL(server.http);
    expect(hostname).toBe('127.0.0.1');
    const getStatusCode = async (host) => (await sendRequest(server, '/status', { headers: { host } })).code;
    for (const host of ['localhost', `LOCALHOST:${port}`, '127.0.0.1:9', `[::1]:${port}`]) {
      expect(await getStatusCode(host), host).toBe(200);
    }
    for (const host of ['example.test', `localhost.example.test:${port}`, '127.0.0.1.example.test', 'a@localhost']) {
      expect(await getStatusCode(host), host).toBe(403);
    }
    const nameless = connect(port, hostname);
    nameless.write('GET /status HTTP/1.0\r\n\r\n');
    expect((await nameless.toArray()).join('')).toMatch(/^HTTP\/1.1 403/);
    for (const method of ['POST', 'PUT', 'DELETE'])
      expect((await sendRequest(server, '/status', { method })).code).toBe(405);
    expect((await sendRequest(server, '/array.json')).code).toBe(404);
    expect(await sendRequest(server, '/', { method: 'HEAD' })).toMatchObject({ code: 200, text: '' });

    const dir = createArrayPath();
    expect(expectInputError(['serve', dir, '--http', port])).toMatch(/EADDRINUSE.*choose another --http/);
    expect(existsSync(dir)).toBe(false);
  });

  test('idle and slow clients block neither other clients, nor I/O, nor the stop', async (context) => {
    requireTools(context, 'fio');
    const server = await startServer(createArrayPath(), WATCHED);
    const { hostname, port } = new URL(server.http);
    const page = 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n';
    const sockets = [];
    onTestFinished(() => {
      for (const socket of sockets) socket.destroy();
    });
    for (const text of [...Array(150).fill(''), 'GET / HT', page, page.repeat(500)]) {
      const socket = connect(port, hostname).on('error', () => {});
      sockets.push(socket);
      await once(socket, 'connect');
      socket.write(text);
    }
    await runTool('fio', ...getFioArgs(server, '--rw=randread', '--size=400k'));
    expect((await fetchStatus(server)).reads).toBe(100);
    expect(await server.stop()).toBe(0);
  });
});

test('the live page is not "Optimal" while the limit is exceeded, and keeps a failure of a second for a day', () => {
  const healthChanges = [
    { seconds: 100, health: 'failed' },
    { seconds: 101, health: 'rebuilding' },
    { seconds: 103, health: 'ok' },
  ];
  const createStatus = (seconds) => ({
    state: 'optimal',
    seconds,
    energyJoules: 10 * seconds,
    warnings: [],
    limits: { response: 0.2 },
    requests: seconds / 4,
    meanResponseMs: 5000,
    responseDegradation: 999,
    disks: [{ health: 'ok', power: 'idle', seconds: { idle: seconds }, healthChanges }],
  });
  const samples = [0, 86_340, 86_400].map((seconds) => createSample(createStatus(seconds)));
  const { title, parts, plots } = createLiveUpdate({
    description: '',
    status: createStatus(86_400),
    samples,
    timeScale: 60,
  });
  expect(title).toBe('Limit exceeded – eraid');
  expect(parts.head).toMatch(/class="bad">Limit exceeded: the mean response time is 5 s where 6 ms is allowed/);
  expect(parts.head).toMatch('15 requests a second in real time, 0.25 on the array');
  expect(plots[0].states.slice(-2)).toEqual(['failed', 'rebuilding']);
  expect(plots[0].rows[0].edges).toEqual([0, 100, 101, 103, 86_400]);
  expect(plots[0].rows[0].fractions.slice(-2)).toEqual([
    [0, 1, 0, 0],
    [0, 0, 1, 0],
  ]);
});

test('the history of a long run stays short, even, and reaches from the start to the end', () => {
  const history = new RunHistory();
  const createStatus = (seconds) => ({ seconds, energyJoules: 0, disks: [] });
  for (let seconds = 0; seconds < 100_000; seconds++) history.tick(() => createStatus(seconds));
  const times = history.samples(createStatus(100_000)).map(({ seconds }) => seconds);
  expect(times.slice(0, -1)).toEqual(Array.from({ length: 390 }, (_, index) => 256 * index));
  expect(times.at(-1)).toBe(100_000);
});
