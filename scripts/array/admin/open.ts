/** From a directory to a running array: plan it, lock it, create it if it is new, and recover it. */
import { InputError } from '../../../firmware/errors.ts';
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import { MediumError } from '../../../firmware/ports.ts';
import { getIgnoredLimitWarnings } from '../../options/limits.ts';
import { pickOptions, readOptions } from '../../options/option.ts';
import { getUnusedHistoryWarnings, getUnusedTuningWarnings, resolveTuning } from '../../options/policy.ts';
import { getUnusedParameterWarnings, isModulePath, readPolicyParameters } from '../../options/policy-module.ts';
import { warn } from '../../report/terminal.ts';
import type { ArrayDirectory } from '../files/directory.ts';
import { type ArrayManifest, createManifest, planFromManifest } from '../files/manifest.ts';
import { FILE_OPTIONS, type FileOptions } from '../files/options.ts';
import { checkPolicy, type FilesStatus, LiveArray, type RunOptions } from '../lifecycle/live-array.ts';
import { resolveServedPolicy } from '../lifecycle/policy.ts';
import type { StartOptions } from '../lifecycle/startup-checks.ts';
import type { Status } from '../lifecycle/status.ts';
import { ControlServer, DirectoryLockedError, sendControlRequest } from '../rpc/control.ts';
import { handleControlRequest } from '../rpc/requests.ts';

export interface PlannedArray {
  /** Not `formatted` if the array is yet to be created. */
  readonly manifest: ArrayManifest;
  readonly runOptions: RunOptions;
}

/** Validates the options against the directory, and creates nothing. */
export async function planArray(
  directory: ArrayDirectory,
  rawOptions: FileOptions,
  clockOptions: Pick<RunOptions, 'timing' | 'timeScale'>,
): Promise<PlannedArray> {
  const { readOnly, spares } = readOptions(pickOptions(FILE_OPTIONS, ['readOnly', 'spares']), rawOptions);
  if (readOnly && spares > 0) throw new InputError('--spares cannot be used with --read-only, which rebuilds nothing');
  const manifest = readOnly
    ? directory.requireManifest()
    : (directory.findManifest() ?? (await createManifest(rawOptions)));
  const { plan, options } = await planFromManifest(manifest, rawOptions);
  const tuning = await resolveTuning(options);
  const policy = await resolveServedPolicy(
    rawOptions.policy,
    manifest.defaults.policy,
    tuning,
    readPolicyParameters(rawOptions),
  );
  const runOptions = {
    plan,
    createPolicy: policy.create,
    ...clockOptions,
    acceptLoss: rawOptions.acceptDataLoss ?? false,
    readOnly,
    spares,
    restoresState: rawOptions.history === undefined,
  };
  // A module's policy is created once, and its errors do not stop the array.
  if (!isModulePath(policy.name)) checkPolicy(runOptions);
  for (const warning of [
    ...getUnusedTuningWarnings(rawOptions, [policy.name]),
    ...getUnusedParameterWarnings(rawOptions, [policy.name]),
    ...getUnusedHistoryWarnings(tuning, [policy.name]),
    ...getIgnoredLimitWarnings(options, [policy.name]),
    ...plan.profile.notes,
  ])
    warn(warning);
  return { manifest, runOptions };
}

/** For work on a stopped array: every disk awake, and no modelled delays. */
export async function planOffline(
  manifest: ArrayManifest,
  startOptions: Partial<StartOptions> = {},
): Promise<PlannedArray> {
  const { plan } = await planFromManifest(manifest, { rebuildRate: 'unlimited', readCache: '0' });
  const runOptions = {
    plan,
    createPolicy: createAlwaysOn,
    timing: false,
    timeScale: 1,
    acceptLoss: false,
    ...startOptions,
  };
  return { manifest, runOptions };
}

/**
 * Locks the directory while `work` runs. Other commands reach the array once `work` has opened it; `work` closes it.
 */
export async function withLock<T>(
  directory: ArrayDirectory,
  { manifest, runOptions }: PlannedArray,
  work: (open: () => Promise<LiveArray>) => Promise<T>,
): Promise<T> {
  const control = await lockDirectory(directory, manifest, runOptions.readOnly ?? false);
  async function open(): Promise<LiveArray> {
    const existing = directory.findManifest();
    if (existing ? existing.id !== manifest.id : manifest.formatted) {
      throw new InputError(
        `the array in ${directory.path} has just been ${manifest.formatted ? 'replaced' : 'made by another eraid'}; try again`,
      );
    }
    const array = await LiveArray.open(directory, existing ?? directory.create(manifest), runOptions);
    control?.serve((request, disconnected) => handleControlRequest(array, request, disconnected));
    return array;
  }
  try {
    return await work(open);
  } finally {
    control?.close();
  }
}

/** Locks the directory for direct work on the files, during which other commands are rejected. */
export async function withFiles<T>(
  directory: ArrayDirectory,
  manifest: ArrayManifest,
  readOnly: boolean,
  work: () => Promise<T>,
): Promise<T> {
  const control = await lockDirectory(directory, manifest, readOnly);
  control?.serve(async () => null);
  try {
    return await work();
  } catch (error) {
    throw error instanceof MediumError
      ? new InputError(`${error.message}; nothing is lost: fix that, and try again`)
      : error;
  } finally {
    directory.close();
    control?.close();
  }
}

/** Inside `withFiles`: recovers the array and stops it. Returns whether the stop was clean. */
export async function startAndStop(directory: ArrayDirectory, manifest: ArrayManifest): Promise<boolean> {
  const { runOptions } = await planOffline(manifest);
  return (await LiveArray.open(directory, manifest, runOptions)).close();
}

/** Null for a reader that shares the directory with another reader. */
async function lockDirectory(
  { handle: directory }: ArrayDirectory,
  { id }: ArrayManifest,
  readOnly: boolean,
): Promise<ControlServer | null> {
  try {
    return await ControlServer.lock(directory.pin(), id, readOnly);
  } catch (error) {
    const status =
      readOnly && error instanceof DirectoryLockedError
        ? await sendControlRequest<FilesStatus>(directory, id, { command: 'status' })
        : null;
    if (status?.readOnly) return null;
    throw error;
  }
}

export function saveLastRun(directory: ArrayDirectory, manifest: ArrayManifest, { seconds, disks }: Status): void {
  if (directory.readOnly) return;
  const lastRun = {
    seconds,
    disks: disks.map(({ energyJoules, spinUps, parks }) => ({ energyJoules, spinUps, parks })),
  };
  try {
    directory.writeManifest({ ...manifest, lastRun });
  } catch (error) {
    warn(`the energy of this run is not kept for "eraid status": ${(error as Error).message}`);
  }
}
