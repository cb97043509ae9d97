/** The commands that repeat or apply a recommendation. */
import { listIndexNames } from '../../firmware/policy/disk-overrides.ts';
import { ARRAY_OPTIONS, CONTROLLER_OPTIONS } from '../options/array.ts';
import { resolveDiskTimers, resolveTuning } from '../options/policy.ts';
import { MODULE_OPTIONS } from '../options/policy-module.ts';
import { formatCommandLine } from '../report/terminal.ts';
import { formatTrialArguments, type TrialResult } from './candidates.ts';
import type { AdviseResult, DiskAdvice } from './results.ts';
import { formatTimers } from './settings.ts';
import { formatTimerCommands, getKernelName } from './timers.ts';

const SERVED_OPTIONS = { ...MODULE_OPTIONS, ...ARRAY_OPTIONS, ...CONTROLLER_OPTIONS };

/** Stands for each member of an array, where all have the same timers. */
export const ANY_MEMBER = 'sdX';

interface Instructions extends Pick<AdviseResult, 'commands' | 'disks'> {
  readonly warnings: readonly string[];
}

export function formatValidateCommand(files: readonly string[], args: readonly string[]): string {
  return formatCommandLine(['validate', ...files.map((file) => (/^-./.test(file) ? `./${file}` : file)), ...args]);
}

/** `timersTrial` must have run without a controller. */
export async function createInstructions(
  files: readonly string[],
  recommended: TrialResult,
  timersTrial: TrialResult | undefined,
): Promise<Instructions> {
  const validate = formatValidateCommand(files, formatTrialArguments(recommended));
  const serve = recommended.testbed.settings.softwareRaid
    ? null
    : formatCommandLine(['serve', 'raid', ...formatTrialArguments(recommended, SERVED_OPTIONS)]);
  if (!timersTrial) return { commands: { validate, serve, timers: [], persist: [] }, disks: [], warnings: [] };

  const { policy, tuning, testbed, run, baseline } = timersTrial;
  const results = run.result.disks;
  const devices = listIndexNames(results.length).map((name, index) => results[index].device ?? name);
  const timersByDisk = resolveDiskTimers(policy, await resolveTuning(tuning), testbed.drives, devices);
  const isUniformArray = results[0].device === undefined && new Set(timersByDisk.map(formatTimers)).size === 1;
  const diskTimers = timersByDisk.map((timersMs, index) => ({
    kernelName: isUniformArray ? ANY_MEMBER : (getKernelName(devices[index]) ?? `DISK${index}`),
    drive: testbed.drives[index],
    timersMs,
  }));
  const { warnings, ...timerCommands } = formatTimerCommands(isUniformArray ? diskTimers.slice(0, 1) : diskTimers);
  const disks = diskTimers.map(
    ({ kernelName, timersMs }, index): DiskAdvice => ({
      device: devices[index],
      path: `/dev/${kernelName}`,
      timers: formatTimers(timersMs),
      energySaving: 1 - results[index].energyJoules / baseline.result.disks[index].energyJoules,
      spinUps: results[index].spinUps,
      parks: results[index].parks,
    }),
  );
  return { commands: { validate, serve, ...timerCommands }, disks, warnings };
}
