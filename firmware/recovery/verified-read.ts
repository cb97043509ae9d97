import type { Nvram } from '../cache/nvram.ts';
import type { Geometry } from '../layout/geometry.ts';
import { NO_LINE } from '../lines/lines.ts';
import type { Member } from '../members/member.ts';
import type { MemberChecksums } from '../persistence/checksums/member-checksums.ts';
import { MemberFault, type MemberMedium } from '../persistence/member-medium.ts';
import { SECTOR_BYTES } from '../units.ts';

export interface VerifiedReadDependencies {
  readonly geometry: Geometry;
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
}

export function getSector(bytes: Uint8Array, index: number): Uint8Array {
  return bytes.subarray(index * SECTOR_BYTES, (index + 1) * SECTOR_BYTES);
}

export function getMemberChecksums(member: Member): MemberChecksums {
  return (member.medium as MemberMedium).checksums;
}

/** Reads the committed view of `member` from sector `lo` of `row`, and flags the invalid sectors in `bad`. */
export function readVerified(
  dependencies: VerifiedReadDependencies,
  member: Member,
  row: number,
  lo: number,
  target: Uint8Array,
  bad: Uint8Array,
): void {
  const { nvram, geometry } = dependencies;
  const hi = lo + bad.length;
  const pending = nvram.pending.find(member.index, row);
  bad.fill(0);
  if (pending === NO_LINE || !nvram.pending.lines.covers(pending, lo, hi)) {
    const sector = row * geometry.lineSectors + lo;
    readDisk(dependencies, member, sector, target, bad);
    if (member.log?.mayContain(row)) readLog(member, sector, target, bad);
  }
  if (pending === NO_LINE) return;
  nvram.pending.bytes?.overlay(pending, lo, hi, target);
  for (let at = lo; at < hi; at++) if (nvram.pending.lines.covers(pending, at, at + 1)) bad[at - lo] = 0;
}

/**
 * An I/O error fails a disk, unless its group has no redundancy left and it still responds: then only the sectors are
 * lost.
 */
export function shouldTolerateError({ groups, geometry }: VerifiedReadDependencies, member: Member): boolean {
  const others = groups[member.group].filter((other) => other !== member && other.healthy);
  return others.length < geometry.layout.dataWidth && (member.medium as MemberMedium).isResponsive();
}

function readDisk(
  dependencies: VerifiedReadDependencies,
  member: Member,
  sector: number,
  target: Uint8Array,
  bad: Uint8Array,
): void {
  try {
    (member.medium as MemberMedium).readUnverified(sector * SECTOR_BYTES, target);
    getMemberChecksums(member).check(sector, target, bad);
  } catch (error) {
    if (!(error instanceof MemberFault) || !shouldTolerateError(dependencies, member)) throw error;
    if (bad.length === 1) bad[0] = 1;
    else
      for (let at = 0; at < bad.length; at++)
        readDisk(dependencies, member, sector + at, getSector(target, at), bad.subarray(at, at + 1));
  }
}

/** The owner's checksums match its newest content, so they identify the log copy with the correct sector. */
function readLog(ownerDisk: Member, sector: number, target: Uint8Array, bad: Uint8Array): void {
  const { log } = ownerDisk;
  for (const copy of log?.completeCopies ?? []) {
    if (!bad.includes(1)) return;
    const logged = target.slice();
    try {
      log?.overlayFrom(copy, sector, logged);
    } catch (error) {
      if (error instanceof MemberFault) continue;
      throw error;
    }
    for (let at = 0; at < bad.length; at++) {
      if (!bad[at] || getMemberChecksums(ownerDisk).check(sector + at, getSector(logged, at), null) > 0) continue;
      getSector(target, at).set(getSector(logged, at));
      bad[at] = 0;
    }
  }
}
