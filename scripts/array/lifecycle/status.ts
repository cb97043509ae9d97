/** The JSON of `status`, `fail` and `replace`, and how a running array fills it in. */

import type { Geometry } from '../../../firmware/layout/geometry.ts';
import type { HealthChange, MemberHealth } from '../../../firmware/members/member.ts';
import { getAllowedIncreaseMs } from '../../../firmware/models/limits.ts';
import type { Decision, Limits } from '../../../firmware/policy/policy.ts';
import type { AmountsByState, PowerState } from '../../../firmware/ports.ts';
import type { ArrayState } from '../../../firmware/recovery/health.ts';
import { SECOND_MS, SECTOR_BYTES } from '../../../firmware/units.ts';
import type { LiveArray } from './live-array.ts';

export interface DiskStatus {
  readonly health: MemberHealth;
  readonly power: PowerState | 'failed';
  readonly spinUps: number;
  readonly parks: number;
  readonly energyJoules: number;
  /** Why its file cannot be used. */
  readonly problem?: string;
  readonly rebuiltShare?: number;
  /** With checksums: sectors that were repaired, and reads of unrecoverable sectors. */
  readonly repairedSectors?: number;
  readonly unreadableSectors?: number;
  /** These are known only while the array runs. `cyclesLeft` and `parksLeft` are null when unlimited. */
  readonly seconds?: AmountsByState;
  /** The low-power idle state that it is in, if any, and the part of `seconds.idle` that it has spent in each. */
  readonly idleState?: string | null;
  readonly idleSeconds?: Record<string, number>;
  /** Its failures and rebuilds in this run. */
  readonly healthChanges?: readonly HealthChange[];
  readonly owedBytes?: number;
  readonly loggedBytes?: number;
  readonly cyclesLeft?: number | null;
  readonly parksLeft?: number | null;
}

export interface Status {
  readonly state: ArrayState;
  readonly running: boolean;
  readonly level: string;
  readonly capacityBytes: number;
  /** The version of its files. */
  readonly format?: number;
  /** Of this run, or else of the last one that was stopped cleanly. Seconds are on the array's clock. */
  readonly seconds: number;
  readonly energyJoules: number;
  /** Acknowledged, and not yet on every disk. After a crash, an upper bound. */
  readonly dirtyBytes: number;
  readonly warnings: readonly string[];
  readonly disks: readonly DiskStatus[];
  /** Of a stopped array: whether the members hold every write. */
  readonly clean?: boolean;
  /** Of a running one. */
  readonly readOnly?: boolean;
  readonly spares?: number;
  readonly policy?: string;
  readonly limits?: Limits;
  /** Completed and in-flight requests. */
  readonly requests?: number;
  readonly outstanding?: number;
  /** The part of `requests` that failed. It is not in `meanResponseMs`. */
  readonly ioErrors?: number;
  /** Counted on arrival. */
  readonly reads?: number;
  readonly writes?: number;
  readonly bytesRead?: number;
  readonly bytesWritten?: number;
  readonly nvramBytes?: number;
  readonly nvramUsedBytes?: number;
  /** As in a replay's result. */
  readonly deferredFraction?: number;
  readonly cyclesPerDay?: number | null;
  readonly parksPerDay?: number | null;
  readonly meanResponseMs?: number;
  /** Relative to always-on. */
  readonly responseDegradation?: number | null;
  /** Why that is null. */
  readonly degradationUnknown?: string;
  readonly decision?: Decision | null;
  readonly scrubbedShare?: number;
  /** Of a served one. */
  readonly uri?: string;
  readonly connections?: number;
  /** The address of the live page. */
  readonly http?: string;
  /** An estimate: the same disk work, with every disk that has not failed spinning throughout. */
  readonly alwaysOnJoules?: number;
}

export function getLevelAndCapacity({ layout, capacitySectors }: Geometry): Pick<Status, 'level' | 'capacityBytes'> {
  return { level: layout.level, capacityBytes: capacitySectors * SECTOR_BYTES };
}

export function sumEnergyJoules(disks: readonly DiskStatus[]): number {
  return disks.reduce((joules, disk) => joules + disk.energyJoules, 0);
}

export function countSuccessfulRequests({ requests = 0, ioErrors = 0 }: Status): number {
  return requests - ioErrors;
}

export function getEnergySaving({ energyJoules, alwaysOnJoules }: Status): number | null {
  return alwaysOnJoules ? 1 - energyJoules / alwaysOnJoules : null;
}

/** The highest mean response time since the start that meets the limit. Null if the degradation is unknown. */
export function getAllowedResponseMs({ limits, meanResponseMs, responseDegradation }: Status): number | null {
  if (!limits || !meanResponseMs || typeof responseDegradation !== 'number') return null;
  const baselineMs = meanResponseMs / (1 + responseDegradation);
  return baselineMs + getAllowedIncreaseMs(limits, 'response', baselineMs);
}

export function getLiveStatus(array: LiveArray): Status {
  const { members, geometry, health, load, degradation, store, dirtyBytes, nvram, settings } = array.controller;
  const disks = members.map((member): DiskStatus => {
    const { spinUps, parks, energyJoules, seconds, idleSeconds } = member.disk.getUsage();
    const problem = array.getDiskProblem(member.index);
    return {
      health: member.health,
      power: member.health === 'failed' ? 'failed' : member.power,
      spinUps,
      parks,
      energyJoules,
      ...(problem && { problem }),
      ...(member.health === 'rebuilding' && { rebuiltShare: member.validRows / geometry.rows }),
      ...store.damage[member.index],
      seconds,
      idleState: member.idleState,
      idleSeconds,
      healthChanges: member.healthChanges,
      owedBytes: member.owedBytes,
      loggedBytes: member.loggedBytes,
      cyclesLeft: Number.isFinite(member.cyclesLeft) ? member.cyclesLeft : null,
      parksLeft: Number.isFinite(member.parksLeft) ? member.parksLeft : null,
    };
  });
  const { fraction, nullReason } =
    load.ioErrors > 0
      ? { fraction: null, nullReason: 'requests have failed' }
      : (degradation ?? { fraction: null, nullReason: 'there are no modelled delays under --timing off' });
  const warnings = [
    store.halted && `writes are refused: ${store.halted}`,
    store.outOfSpace && 'the host disk is full',
    health.resyncing && 'parity is being redone after the loss of the NVRAM',
    ...array.getWarnings(),
  ];
  return {
    state: health.state,
    running: true,
    ...getLevelAndCapacity(geometry),
    ...array.filesStatus,
    seconds: array.clock.nowMs / SECOND_MS,
    energyJoules: sumEnergyJoules(disks),
    dirtyBytes,
    warnings: warnings.filter((warning) => typeof warning === 'string'),
    disks,
    policy: array.policy.name,
    limits: settings.limits,
    requests: load.completed,
    outstanding: load.outstanding,
    ioErrors: load.ioErrors,
    reads: load.reads,
    writes: load.writes,
    bytesRead: load.readBytes,
    bytesWritten: load.writeBytes,
    nvramBytes: settings.nvramBytes,
    nvramUsedBytes: nvram.usedBytes,
    deferredFraction: array.controller.writeLimiter.getUsedFraction(),
    cyclesPerDay: Number.isFinite(settings.cyclesPerDay) ? settings.cyclesPerDay : null,
    parksPerDay: Number.isFinite(settings.parksPerDay) ? settings.parksPerDay : null,
    meanResponseMs:
      load.completed > load.ioErrors ? (load.responseMs - load.ioErrorsMs) / (load.completed - load.ioErrors) : 0,
    responseDegradation: fraction,
    ...(nullReason !== null && { degradationUnknown: nullReason }),
    decision: array.decision,
    ...(health.scrub && { scrubbedShare: health.scrub.progress }),
    ...array.getPortStatus(),
  };
}
