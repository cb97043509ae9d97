/** Scale-out and migration proposals. They have no side effects; `Coordinator` applies them. */
import type { Device, Element, Group, Layout } from './layout.ts';
import { type DeviceSelector, getSpacePerWatt } from './policies.ts';

/** Requirements that a candidate device must meet. */
export interface DeviceFilter {
  readonly maxAgeMs: number;
  readonly maxActiveWatts: number;
  readonly minBytesPerSecond: number;
}

/** Which devices a migration empties. A device that meets either rule is culled. */
export interface CullingRules {
  /** Fraction of the devices in use to cull, lowest space per watt first. */
  readonly leastEfficientFraction: number;
  readonly olderThanMs: number;
}

export interface Move {
  readonly element: Element;
  readonly from: Device;
  readonly to: Device;
}

export interface MigrationProposal {
  readonly culled: readonly Device[];
  /** Omits an element that fits on no candidate, which stays on its device. */
  readonly moves: readonly Move[];
}

function isCandidate({ spec, retired }: Device, filter: DeviceFilter, nowMs: number): boolean {
  return (
    !retired &&
    spec.ageMs + nowMs <= filter.maxAgeMs &&
    spec.activeWatts <= filter.maxActiveWatts &&
    spec.bytesPerSecond >= filter.minBytesPerSecond
  );
}

/** Returns the devices of a new group, or null if too few candidates have `minFreeBytes` free. */
export function proposeScaleOut(
  layout: Layout,
  selectDevices: DeviceSelector,
  filter: DeviceFilter,
  minFreeBytes: number,
  nowMs: number,
): Device[] | null {
  const width = layout.geometry.data + layout.geometry.parity;
  const isEligible = (device: Device) => device.freeBytes >= minFreeBytes && isCandidate(device, filter, nowMs);
  const devices = selectDevices(width, isEligible);
  return devices.length === width ? devices : null;
}

function selectCulledDevices(layout: Layout, culling: CullingRules, nowMs: number): Device[] {
  const used = layout.devices.filter((device) => device.elements.size > 0);
  const cullCount = Math.round(used.length * culling.leastEfficientFraction);
  return used
    .sort((a, b) => getSpacePerWatt(a.spec) - getSpacePerWatt(b.spec))
    .filter((device, rank) => rank < cullCount || device.spec.ageMs + nowMs > culling.olderThanMs);
}

export function proposeMigration(
  layout: Layout,
  selectDevices: DeviceSelector,
  filter: DeviceFilter,
  culling: CullingRules,
  nowMs: number,
): MigrationProposal {
  const culled = selectCulledDevices(layout, culling, nowMs);
  // `freeBytes` and `membersByGroup` reflect the moves proposed so far.
  const freeBytes = layout.devices.map((device) => (isCandidate(device, filter, nowMs) ? device.freeBytes : -1));
  const membersByGroup = new Map<Group, Set<Device>>();
  for (const device of culled) freeBytes[device.index] = -1;

  const moves: Move[] = [];
  for (const element of culled.flatMap((device) => [...device.elements])) {
    const { group } = element;
    const members = membersByGroup.getOrInsertComputed(group, () => new Set(group.elements.map((each) => each.device)));
    const [to] = selectDevices(1, (device) => freeBytes[device.index] >= group.thicknessBytes && !members.has(device));
    if (!to) continue;
    freeBytes[to.index] -= group.thicknessBytes;
    members.add(to);
    moves.push({ element, from: element.device, to });
  }
  return { culled, moves };
}
