import { writeSync } from 'node:fs';
import { setIoFlusher } from '../../../devices/native.ts';
import { NbdServer } from '../../../devices/nbd/server.ts';
import { openRecorder, type Recorder } from '../../../devices/trace/recorder.ts';
import { InputError } from '../../../firmware/errors.ts';
import { formatBytes } from '../../../firmware/quantities.ts';
import { SECOND_MS, SECTOR_BYTES } from '../../../firmware/units.ts';
import { planArray, saveLastRun, withLock } from '../../array/admin/open.ts';
import { ArrayDirectory } from '../../array/files/directory.ts';
import { FILE_OPTIONS, type FileOptions } from '../../array/files/options.ts';
import type { LiveArray } from '../../array/lifecycle/live-array.ts';
import { createStopSignal, waitForAbort } from '../../array/lifecycle/signals.ts';
import { keepHeapSmall } from '../../array/lifecycle/small-heap.ts';
import { getLiveStatus, type Status } from '../../array/lifecycle/status.ts';
import { getFilePaths, readOptions } from '../../options/option.ts';
import { checkOutputs, STANDARD_OUTPUTS } from '../../report/file.ts';
import { createPresenter } from '../../report/present.ts';
import { quoteShellArgument, replaceControlCharacters, warn } from '../../report/terminal.ts';
import { RunHistory, type Sample } from '../watch/history.ts';
import { createRunReport } from '../watch/report.ts';
import { WatchThread } from '../watch/thread.ts';
import { AlwaysOnMeter } from './always-on.ts';
import { runCommand } from './command.ts';
import { createBlockDevice } from './device.ts';
import { Endpoint } from './endpoint.ts';
import { SERVER_OPTIONS, type ServerOptions } from './options.ts';
import { closeWithProgress } from './stopping.ts';
import { loadTlsCredentials, type TlsCredentials } from './tls.ts';

const FIRST_SAMPLE_MS = 250;

export type ServeOptions = ServerOptions & FileOptions;

interface ServeContext {
  readonly options: ServeOptions;
  readonly stop: AbortSignal;
  readonly endpoint: Endpoint;
  readonly tls: TlsCredentials | null;
  readonly watch: WatchThread | null;
}

interface ServeResult {
  readonly description: string;
  /** Taken at the signal or the command's exit, so that the energy excludes the stop. */
  readonly status: Status;
  readonly samples: readonly Sample[];
}

/** Serves until a signal comes, or `--run` ends. Every option is checked before the array is made. */
export async function serveArray(dir: string, options: ServeOptions): Promise<void> {
  const { timing, timeScale, record, ignoreHangup, http, ...endpointOptions } = readOptions(SERVER_OPTIONS, options);
  const stop = createStopSignal(ignoreHangup);
  const directory = new ArrayDirectory(dir);
  const endpoint = new Endpoint(endpointOptions, directory.path);
  const tls = await loadTlsCredentials(endpointOptions);
  const planned = await planArray(directory, options, { timing: timing === 'real', timeScale });
  const outputs = getFilePaths(SERVER_OPTIONS, options, 'output');
  for (const [flag, path] of Object.entries(outputs)) {
    if (directory.owns(path, planned.manifest.disks)) {
      throw new InputError(`${flag}: ${path} is a file of the array; choose another`);
    }
  }
  if (record === '-') throw new InputError('--record needs a file; standard output carries the summary');
  if (http && http === endpointOptions.port)
    throw new InputError('--http and --port cannot share a port; choose another');

  const watch = http === undefined ? null : await WatchThread.start({ port: http, timeScale });
  keepHeapSmall();
  try {
    directory.createDirectory();
    // Checked only now, since the outputs may be inside that directory.
    checkOutputs(outputs, [...Object.values(getFilePaths(FILE_OPTIONS, options, 'input')), ...(tls?.paths ?? [])]);
    const present = createPresenter(options);
    await withLock(directory, planned, async (open) => {
      await endpoint.clear();
      const array = await open();
      let served: ServeResult;
      let recorder: Recorder | null = null;
      let clean: boolean;
      try {
        if (record !== undefined) recorder = openRecorder(record, array.controller.capacitySectors * SECTOR_BYTES);
        served = await serveUntilStopped(array, recorder, { options, stop, endpoint, tls, watch });
      } finally {
        clean = await closeWithProgress(array);
      }
      if (!clean && !options.readOnly)
        warn('the disks could not be brought up to date; the rest is safe in nvram.img, so keep that file');
      const { status, description, samples } = served;
      saveLastRun(directory, array.manifest, status);
      // If stdout is closed, printing the summary ends the process.
      try {
        recorder?.close();
      } finally {
        endpoint.close();
        await present({ ...status, running: false, clean }, () =>
          createRunReport(status, description, samples, timeScale),
        );
      }
    });
  } finally {
    watch?.stop();
    endpoint.close();
  }
}

async function serveUntilStopped(
  array: LiveArray,
  recorder: Recorder | null,
  context: ServeContext,
): Promise<ServeResult> {
  const { options, stop, endpoint, tls, watch } = context;
  const { geometry, capacitySectors, members } = array.controller;
  const { layout } = geometry;
  const capacity = formatBytes(capacitySectors * SECTOR_BYTES);
  const description = `${layout.level}, ${layout.disks} × ${array.runOptions.plan.profile.name}, ${capacity}`;
  const server = new NbdServer(createBlockDevice(array, recorder), description);
  server.readOnly = array.runOptions.readOnly ?? false;
  server.tls = tls?.options ?? null;
  const alwaysOn = new AlwaysOnMeter(members, array.controller.baseline?.disks);
  const address = await endpoint.listen(server.listener, tls);
  const http = watch?.url;
  array.getPortStatus = () => ({
    uri: address.uri,
    connections: server.connections.size,
    http,
    alwaysOnJoules: alwaysOn.readJoules(),
  });
  const readStatus = (): Status => {
    array.clock.run();
    return getLiveStatus(array);
  };
  if (watch) watch.read = () => ({ description, status: readStatus() });
  const stdoutReserved = options.json === true || STANDARD_OUTPUTS.includes(options.html ?? '');
  printBanner(readStatus(), description, options.run === undefined, stdoutReserved);

  const history = new RunHistory();
  history.tick(readStatus);
  const sampleTimer =
    (options.html ?? options.svg) === undefined
      ? undefined
      : setInterval(() => history.tick(readStatus), FIRST_SAMPLE_MS);
  const maintenanceTimer = setInterval(() => {
    alwaysOn.readJoules();
    // A killed server leaves a trace that is complete up to its last second.
    recorder?.flush();
  }, SECOND_MS);
  try {
    const exitCode = options.run && runCommand(options.run, { ...address, http }, stdoutReserved, stop);
    // After the command has been spawned, which would inherit it.
    setIoFlusher();
    if (exitCode) process.exitCode = await exitCode;
    else await waitForAbort(stop);
    const status = readStatus();
    return { description, status, samples: history.samples(status) };
  } finally {
    clearInterval(sampleTimer);
    watch?.stop();
    array.speedUpClock();
    await server.stop();
    clearInterval(maintenanceTimer);
  }
}

/** Under `--run` there is no fio hint, and standard output belongs to the command. */
function printBanner(
  { policy, state, uri = '', http }: Status,
  description: string,
  standalone: boolean,
  toStderr: boolean,
): void {
  const fio = `fio --name=eraid --ioengine=nbd --uri=${quoteShellArgument(uri)} --rw=randread --bs=4k --iodepth=8 --runtime=10`;
  const lines = [
    `Serving ${description}; policy ${policy}; ${state}`,
    http && `Watch: ${http}`,
    `URI: ${uri}`,
    // fio rejects a URI that names a credentials file.
    standalone && `Try: ${uri.startsWith('nbds') ? `nbdinfo ${quoteShellArgument(uri)}` : fio}`,
  ];
  try {
    writeSync(standalone && !toStderr ? 1 : 2, replaceControlCharacters(`${lines.filter(Boolean).join('\n')}\n`));
  } catch {
    // Writing through the stream would end the server on EPIPE.
  }
}
