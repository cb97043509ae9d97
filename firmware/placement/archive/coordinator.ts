/** Grows an append-only archive: checks the scale-out trigger and applies proposals. */
import { assert } from '../../errors.ts';
import type { Clock } from '../../ports.ts';
import type { Random } from '../../random.ts';
import type { Element, Layout } from './layout.ts';
import { createDeviceSelector, type DeviceSelector, type GrowthPolicy } from './policies.ts';
import {
  type CullingRules,
  type DeviceFilter,
  type MigrationProposal,
  proposeMigration,
  proposeScaleOut,
} from './tasks.ts';

export interface GrowthRules {
  readonly policy: GrowthPolicy;
  readonly filter: DeviceFilter;
  /** Used fraction of the groups' data space at which a group is added. At 1, only when a file does not fit. */
  readonly scaleOutThreshold: number;
  /** A device with less than this free counts as full, so that any file fits any new element. */
  readonly maxFileBytes: number;
}

export class Coordinator {
  private readonly selectDevices: DeviceSelector;
  /** Data elements in fill order; `fillIndex` is the one being filled. */
  private readonly dataElements: Element[] = [];
  private fillIndex = 0;
  private allocatedBytes = 0;
  /** Includes the tail of each element that was too short for the next file. */
  private consumedBytes = 0;
  /** Candidates only lose free space and get older, so once a scale-out fails every later one would. */
  private exhausted = false;
  readonly layout: Layout;
  private readonly rules: GrowthRules;
  private readonly clock: Clock;
  private readonly random: Random;

  constructor(layout: Layout, rules: GrowthRules, clock: Clock, random: Random) {
    this.layout = layout;
    this.rules = rules;
    this.clock = clock;
    this.random = random;
    this.selectDevices = createDeviceSelector(rules.policy, layout.devices, random);
  }

  /** The data element that takes a new file, or null if the archive is full. */
  append(bytes: number): Element | null {
    assert(bytes <= this.rules.maxFileBytes, `file size ${bytes} exceeds maxFileBytes`);
    for (; this.fillIndex < this.dataElements.length || this.scaleOut(); this.fillIndex++) {
      const element = this.dataElements[this.fillIndex];
      const freeBytes = element.group.thicknessBytes - element.usedBytes;
      this.consumedBytes += Math.min(bytes, freeBytes);
      if (bytes > freeBytes) continue;
      element.usedBytes += bytes;
      while (!this.exhausted && this.consumedBytes > this.rules.scaleOutThreshold * this.allocatedBytes)
        this.scaleOut();
      return element;
    }
    return null;
  }

  /** Updates the layout immediately. The caller copies the data. */
  migrate(policy: GrowthPolicy, culling: CullingRules): MigrationProposal {
    const { layout } = this;
    const selectDevices = createDeviceSelector(policy, layout.devices, this.random);
    const proposal = proposeMigration(layout, selectDevices, this.rules.filter, culling, this.clock.nowMs);
    for (const device of proposal.culled) device.retired = true;
    for (const { element, to } of proposal.moves) layout.move(element, to);
    return proposal;
  }

  private scaleOut(): boolean {
    const { layout, rules } = this;
    const devices = proposeScaleOut(layout, this.selectDevices, rules.filter, rules.maxFileBytes, this.clock.nowMs);
    this.exhausted = devices === null;
    if (!devices) return false;
    const group = layout.addGroup(devices);
    this.dataElements.push(...group.elements.slice(0, layout.geometry.data));
    this.allocatedBytes += layout.geometry.data * group.thicknessBytes;
    return true;
  }
}
