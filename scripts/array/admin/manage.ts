/** `status`, `fail`, `replace` and `scrub`: through the server if the array is running, and otherwise on its files. */

import { accessSync, constants } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../../../firmware/errors.ts';
import { parseInteger } from '../../../firmware/quantities.ts';
import type { ScrubOptions, ScrubResult } from '../../../firmware/recovery/scrub.ts';
import { warn } from '../../report/terminal.ts';
import { ArrayDirectory } from '../files/directory.ts';
import { listMediaFileNames } from '../files/names.ts';
import type { LiveArray } from '../lifecycle/live-array.ts';
import { type Progress, runWithProgress } from '../lifecycle/progress.ts';
import { createStopSignal, waitForAbort } from '../lifecycle/signals.ts';
import type { Status } from '../lifecycle/status.ts';
import { type ControlRequest, sendControlRequest } from '../rpc/control.ts';
import { type ChangeResult, handleControlRequest } from '../rpc/requests.ts';
import { planOffline, withLock } from './open.ts';
import { readStoredStatus } from './stored-status.ts';

const POLL_MS = 200;

export async function readStatus(dir: string): Promise<Status> {
  const directory = new ArrayDirectory(dir);
  const manifest = directory.requireManifest();
  return (
    (await sendControlRequest<Status>(directory.handle, manifest.id, { command: 'status' })) ??
    readStoredStatus(directory, manifest)
  );
}

export async function failDisk(dir: string, disk: string): Promise<Status> {
  await changeMember(dir, { command: 'fail', disk: parseDisk(dir, disk) });
  return readStatus(dir);
}

/** A stopped array is rebuilt in this process. A running one rebuilds in the background, and is polled if `wait`. */
export async function replaceDisk(
  dir: string,
  text: string,
  wait: boolean,
): Promise<{ status: Status; unfinished: boolean }> {
  const disk = parseDisk(dir, text);
  const getFraction = (status: Status): number | undefined => status.disks[disk].rebuiltShare;
  const waitForRebuild = (array: LiveArray): Promise<void> => {
    const { members, health } = array.controller;
    return array.waitUntil(() => members[disk].health !== 'rebuilding' || health.lost);
  };
  await runWithProgress('rebuild', createProgressReader(dir, getFraction), async () => {
    await changeMember(dir, { command: 'replace', disk }, waitForRebuild);
    for (let waiting = wait; waiting;) {
      const status = await readStatus(dir);
      waiting = status.policy !== undefined && status.state !== 'failed' && getFraction(status) !== undefined;
      if (waiting) await sleep(POLL_MS);
    }
  });
  const status = await readStatus(dir);
  return { status, unfinished: (wait || !status.running) && status.disks[disk].health !== 'ok' };
}

/** Files that cannot be written are scrubbed as with `readOnly`, unless they are to be repaired. */
export function scrubArray(dir: string, options: ScrubOptions, readOnly = false): Promise<ScrubResult> {
  const useReadOnly = readOnly || (!options.repair && !isWritable(new ArrayDirectory(dir)));
  const work = async (): Promise<ScrubResult> =>
    (await executeRequest<ScrubResult>(dir, { command: 'scrub', ...options }, useReadOnly)).response;
  return runWithProgress(
    'scrub',
    createProgressReader(dir, (status) => status.scrubbedShare),
    work,
  );
}

function isWritable(directory: ArrayDirectory): boolean {
  return ['.', ...listMediaFileNames(directory.requireManifest().disks)].every((name) => {
    try {
      accessSync(directory.handle.resolvePath(name), constants.W_OK);
      return true;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'ENOENT';
    }
  });
}

/** A server retries a change that it cannot store. On a stopped array such a change is lost. */
async function changeMember(
  dir: string,
  request: ControlRequest & { disk: number },
  finish?: (array: LiveArray) => Promise<void>,
): Promise<void> {
  const { response, served } = await executeRequest<ChangeResult>(dir, request, false, finish);
  if (served && response.note) warn(response.note);
  if (!response.unsaved) return;
  if (served) warn(`the change is applied, but cannot be stored yet: ${response.unsaved}`);
  else if (((await readStatus(dir)).disks[request.disk].health === 'failed') !== (request.command === 'fail')) {
    throw new InputError(
      `the change cannot be stored, so it has not taken effect: ${response.unsaved}; fix that, and try again`,
    );
  }
}

function parseDisk(dir: string, text: string): number {
  const { disks } = new ArrayDirectory(dir).requireManifest();
  return parseInteger(/^(?:.*\/)?disk-(\d+)(?:\.img)?$/.exec(text)?.[1] ?? text, 'DISK', 0, disks - 1);
}

/** On a stopped array there are no modelled delays, and a signal stops the work cleanly. */
async function executeRequest<T>(
  dir: string,
  request: ControlRequest,
  readOnly: boolean,
  finish?: (array: LiveArray) => Promise<void>,
): Promise<{ response: T; served: boolean }> {
  const directory = new ArrayDirectory(dir);
  const manifest = directory.requireManifest();
  const response = await sendControlRequest<T>(directory.handle, manifest.id, request);
  if (response !== null) return { response, served: true };

  const stop = createStopSignal();
  const failing = request.command === 'fail' ? request.disk : undefined;
  return withLock(directory, await planOffline(manifest, { readOnly, diskToFail: failing }), async (open) => {
    const array = await open();
    try {
      await Promise.race([
        array.waitUntil(() => !array.controller.health.resyncing || request.command !== 'scrub'),
        waitForAbort(stop),
      ]);
      const result = await handleControlRequest(array, request, stop);
      await Promise.race([finish?.(array), waitForAbort(stop)]);
      return { response: result as T, served: false };
    } finally {
      await array.close();
    }
  });
}

/** Its result is null while the array is not reachable, or the operation is not running. */
function createProgressReader(
  dir: string,
  getFraction: (status: Status) => number | undefined,
): () => Promise<Progress | null> {
  const directory = new ArrayDirectory(dir);
  const { id } = directory.requireManifest();
  return async () => {
    const status = await sendControlRequest<Status>(directory.handle, id, { command: 'status' }).catch(() => null);
    const fraction = status ? getFraction(status) : undefined;
    return fraction === undefined ? null : { fraction };
  };
}
