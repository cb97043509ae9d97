import { getDriveSpec } from '../../devices/disk/drives.ts';
import { MemoryMedium } from '../../devices/media/memory.ts';
import { isClosedLoop } from '../../devices/workload/workload.ts';
import { createOpenLoopBaseline } from '../../firmware/controller/baseline-factories.ts';
import { Controller } from '../../firmware/controller/controller.ts';
import { InputError } from '../../firmware/errors.ts';
import { POLICIES, POLICY_NAMES } from '../../firmware/policy/policies.ts';
import type { DriveSpec } from '../../firmware/ports.ts';
import { formatBytes, parseChoice, parseDurationMs, parseInteger } from '../../firmware/quantities.ts';
import { SECTOR_BYTES } from '../../firmware/units.ts';
import { createDiskFactory, resolveArray } from '../options/array.ts';
import { applyControllerKind, BARE_POLICIES, createControllerRequiredError, isJbod } from '../options/bare-disks.ts';
import { rejectUnusedOptions } from '../options/option.ts';
import { getUnusedHistoryWarnings, resolveTuning } from '../options/policy.ts';
import { readPolicyParameters } from '../options/policy-module.ts';
import { openWorkload } from '../options/workload.ts';
import { ArrayWaitProbe } from './causes/waits.ts';
import { getSeed, type RunOptions } from './options.ts';
import { createArrayView } from './spin-ups/disk-views.ts';
import type { PolicyChoice, System, SystemSetup, Testbed, TestbedFactory } from './testbed.ts';

interface FaultEvent {
  readonly kind: 'fail' | 'replace';
  readonly disk: number;
  readonly atMs: number;
}

/** Parses `--fail` and `--replace` into events sorted by time. */
function parseFaultEvents(options: RunOptions, diskCount: number): FaultEvent[] {
  const faultEvents = (['fail', 'replace'] as const).flatMap((kind) =>
    (options[kind] ?? []).map((text): FaultEvent => {
      const flag = `--${kind} ${text}`;
      const [disk, time, ...rest] = text.split('@');
      if (time === undefined || rest.length > 0) throw new InputError(`${flag}: write it as DISK@TIME, like 3@2h`);
      return { kind, disk: parseInteger(disk, flag, 0, diskCount - 1), atMs: parseDurationMs(time, flag) };
    }),
  );
  const failed = new Set<number>();
  for (const { kind, disk } of faultEvents.sort((a, b) => a.atMs - b.atMs)) {
    if (kind === 'fail') failed.add(disk);
    else if (!failed.delete(disk)) throw new InputError(`--replace: disk ${disk} has not failed by then; add --fail`);
  }
  return faultEvents;
}

/** Opens a testbed of the RAID controller on modelled disks. */
async function openArrayTestbed(
  files: readonly string[],
  options: RunOptions,
  policies: readonly PolicyChoice[],
): Promise<Testbed> {
  if (isJbod(options)) {
    const { createJbodTestbed, openJbodLoad } = await import('./volumes/jbod-testbed.ts');
    return createJbodTestbed(await openJbodLoad(files, options), options);
  }
  rejectUnusedOptions(options, ['volumeDrive'], 'needs --level jbod, since the disks of an array are alike');
  const plan = await resolveArray(options);
  const { geometry, profile } = plan;
  const settings = applyControllerKind(plan.settings, options);
  const isRunnable = (name: string): boolean => !settings.softwareRaid || BARE_POLICIES.includes(name);
  const { layout } = geometry;
  const defaultTuning = await resolveTuning(options);
  const parameters = readPolicyParameters(options);
  const faultEvents = parseFaultEvents(options, layout.disks);
  const capacityBytes = geometry.capacitySectors * SECTOR_BYTES;
  const workload = await openWorkload([...files], options, {
    capacityBytes,
    seed: getSeed(options),
    withProcesses: true,
    withResponseTimes: true,
  });

  function build(choice: PolicyChoice, setup: SystemSetup): System {
    const { clock, tuning = defaultTuning, payload, onDecision, getProcessCount } = setup;
    if (typeof choice === 'string' && !isRunnable(choice)) throw createControllerRequiredError(choice, options);
    const policy =
      typeof choice === 'string' ? POLICIES[parseChoice(choice, '--policy', POLICY_NAMES)](tuning) : choice(parameters);
    const media = payload ? Array.from({ length: layout.disks }, () => new MemoryMedium()) : null;
    const createDisk = createDiskFactory(plan, clock);
    const host = {
      closedLoop: isClosedLoop(workload),
      get processes(): number | null {
        return workload.loop === 'closed' ? workload.processes : (getProcessCount?.() ?? null);
      },
    };
    const controller = new Controller({
      clock,
      geometry,
      settings,
      createDisk,
      media,
      policy,
      host,
      onDecision,
      createBaseline: createOpenLoopBaseline,
    });
    for (const { kind, disk, atMs } of faultEvents) {
      const applyFault = (): void => {
        if (kind === 'fail') controller.fail(disk);
        else if (!controller.health.lost) controller.replace(disk, payload ? new MemoryMedium() : null);
      };
      clock.createTimer(applyFault).at(atMs);
    }
    return {
      policy: policy.name,
      target: controller,
      disks: controller.members.map((member) => member.disk),
      activity: createArrayView(controller),
      healthChanges: controller.members.map((member) => member.healthChanges),
      createWaitProbe: () => new ArrayWaitProbe(controller),
      finish: () => ({
        dirtyBytes: controller.dirtyBytes,
        deferredFraction: controller.writeLimiter.getUsedFraction(),
        state: controller.health.state,
        peakSpinUpsPerDay: controller.members.map((member) => member.spinUpBudget.peakPerDay),
        peakParksPerDay: controller.members.map((member) => member.parkBudget.peakPerDay),
        risk: policy.risk,
        memory: policy.remember?.(),
      }),
    };
  }

  const maxStandbyDisks = layout.groups * (layout.width - layout.dataWidth);
  const applicablePolicies = ['always-on', 'timeout', 'eraid', 'diverted', 'guarded'].filter(
    (name) => (name !== 'diverted' || !layout.rotates) && (name !== 'eraid' || maxStandbyDisks > 0),
  );
  if (profile.idleStates || options.idleTimers !== undefined) applicablePolicies.push('epc');
  return {
    description: `${layout.level}${settings.softwareRaid ? ' without a controller' : ''}, ${layout.disks} × ${profile.name}, ${formatBytes(capacityBytes)}`,
    workload,
    settings,
    drives: new Array<DriveSpec>(layout.disks).fill(getDriveSpec(profile)),
    notes: [...profile.notes, ...getUnusedHistoryWarnings(defaultTuning, policies)],
    defaultPolicies: applicablePolicies.filter(isRunnable),
    maxStandbyDisks: settings.softwareRaid ? 0 : maxStandbyDisks,
    build,
  };
}

export const ARRAY_TESTBED_FACTORY: TestbedFactory = { policyNames: POLICY_NAMES, open: openArrayTestbed };
