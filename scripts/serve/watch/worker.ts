/** The worker thread of `--http`. It can only request the array's status. */
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { MessagePort } from 'node:worker_threads';
import { SECOND_MS } from '../../../firmware/units.ts';
import type { Status } from '../../array/lifecycle/status.ts';
import { channel } from './channel.ts';
import type { LiveUpdate } from './client.ts';
import { createSample, RunHistory, type Sample } from './history.ts';
import { createHttpServer, type Route } from './http.ts';
import { formatMetrics, METRICS_TYPE } from './metrics.ts';
import { createLiveUpdate, renderLivePage } from './page.ts';
import type { StatusSnapshot, WatchOptions, WorkerMessage } from './thread.ts';

/** The wall-clock seconds for which every sample is kept, at one per second. Older samples are thinned. */
const RECENT_SECONDS = 120;
/** Rate limit on status requests to the array, for any number of clients. */
const MIN_READ_INTERVAL_MS = 20;

const parent = channel.port as MessagePort;
const { port, timeScale } = channel.options as WatchOptions;
const postToParent = (message: WorkerMessage): void => parent.postMessage(message);

let pendingSnapshot: Promise<StatusSnapshot | null> | null = null;
let throttle: Promise<unknown> = Promise.resolve();

/** Returns a snapshot taken after the call. Concurrent callers share it. */
function readSnapshot(): Promise<StatusSnapshot | null> {
  pendingSnapshot ??= throttle.then(() => {
    pendingSnapshot = null;
    const snapshot = new Promise<StatusSnapshot | null>((resolve) => parent.once('message', resolve));
    throttle = Promise.all([snapshot, sleep(MIN_READ_INTERVAL_MS)]);
    postToParent({ kind: 'read' });
    return snapshot;
  });
  return pendingSnapshot;
}

const history = new RunHistory();
const recentSamples: Sample[] = [];
let latest: StatusSnapshot | null = null;
let update: LiveUpdate | null = null;

async function takeSample(): Promise<void> {
  const snapshot = await readSnapshot();
  [latest, update] = [snapshot, null];
  if (!snapshot) return;
  history.tick(() => snapshot.status);
  if (recentSamples.push(createSample(snapshot.status)) > RECENT_SECONDS + 1) recentSamples.shift();
}

/** Rendered on demand, at most once per sample. */
async function getUpdate(): Promise<LiveUpdate | null> {
  if (!latest) await takeSample();
  if (!latest) return null;
  const samples = [...history.getSamplesBefore(recentSamples[0].seconds), ...recentSamples];
  update ??= createLiveUpdate({ ...latest, samples, timeScale, recentSeconds: RECENT_SECONDS * timeScale });
  return update;
}

async function getStatus(): Promise<Status | null> {
  return (await readSnapshot())?.status ?? null;
}

function createRoute<T>(
  type: string,
  get: () => Promise<T | null>,
  write: (value: T) => string | Promise<string>,
): Route {
  return { type, body: () => get().then((value) => (value === null ? null : write(value))) };
}

const server = createHttpServer(
  new Map([
    ['/', createRoute('text/html; charset=utf-8', getUpdate, renderLivePage)],
    ['/parts', createRoute('application/json', getUpdate, (value) => JSON.stringify(value))],
    ['/status', createRoute('application/json', getStatus, (value) => `${JSON.stringify(value, null, 2)}\n`)],
    ['/metrics', createRoute(METRICS_TYPE, getStatus, formatMetrics)],
  ]),
);
parent.on('close', () => server.close().closeAllConnections());
server.on('error', ({ message }) => postToParent({ kind: 'listen-failed', message }));
server.listen(port, '127.0.0.1', async () => {
  const { address, port: bound } = server.address() as AddressInfo;
  postToParent({ kind: 'listening', url: `http://${address}:${bound}/` });
  for (;;) await Promise.all([takeSample(), sleep(SECOND_MS)]);
});
