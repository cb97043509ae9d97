/** Devices and their reliability groups. Asserts that no change breaks a group's redundancy. */
import { assert } from '../../errors.ts';

export interface DeviceSpec {
  readonly name: string;
  readonly capacityBytes: number;
  readonly bytesPerSecond: number;
  readonly activeWatts: number;
  readonly standbyWatts: number;
  /** At the start of the run. */
  readonly ageMs: number;
}

export interface Device {
  readonly index: number;
  readonly spec: DeviceSpec;
  /** Not allocated to any stripe element. */
  freeBytes: number;
  readonly elements: Set<Element>;
  /** Culled by a migration; never allocated to again. */
  retired: boolean;
}

/** One device's part of a group. */
export interface Element {
  readonly group: Group;
  device: Device;
  usedBytes: number;
}

export interface Group {
  readonly thicknessBytes: number;
  /** Data elements, then parity. */
  readonly elements: Element[];
}

export interface GroupGeometry {
  readonly data: number;
  readonly parity: number;
}

export class Layout {
  readonly devices: readonly Device[];
  readonly groups: Group[] = [];
  readonly geometry: GroupGeometry;

  constructor(specs: readonly DeviceSpec[], geometry: GroupGeometry) {
    this.geometry = geometry;
    this.devices = specs.map((spec, index) => ({
      index,
      spec,
      freeBytes: spec.capacityBytes,
      elements: new Set(),
      retired: false,
    }));
  }

  /** The group's `thicknessBytes` is the minimum `freeBytes` of `devices`. */
  addGroup(devices: readonly Device[]): Group {
    const width = this.geometry.data + this.geometry.parity;
    assert(devices.length === width && new Set(devices).size === width, 'a group needs one device for each element');
    const group: Group = { thicknessBytes: Math.min(...devices.map((device) => device.freeBytes)), elements: [] };
    for (const device of devices) {
      const element = { group, device, usedBytes: 0 };
      group.elements.push(element);
      device.elements.add(element);
      device.freeBytes -= group.thicknessBytes;
    }
    this.groups.push(group);
    return group;
  }

  move(element: Element, target: Device): void {
    const { group, device } = element;
    assert(target.freeBytes >= group.thicknessBytes, `device ${target.index} has too few freeBytes`);
    assert(!group.elements.some((each) => each.device === target), 'two elements of a group on one device');
    device.elements.delete(element);
    device.freeBytes += group.thicknessBytes;
    target.elements.add(element);
    target.freeBytes -= group.thicknessBytes;
    element.device = target;
  }

  /** Bytes to copy when `element` moves. A parity element is as long as the fullest data element. */
  getStoredBytes(element: Element): number {
    const data = element.group.elements.slice(0, this.geometry.data);
    return data.includes(element) ? element.usedBytes : Math.max(...data.map((each) => each.usedBytes));
  }
}
