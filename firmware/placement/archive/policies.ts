/** Growth policies. Each is a score function; devices with the highest score are used first. */
import type { Random } from '../../random.ts';
import type { Device, DeviceSpec } from './layout.ts';

export function getSpacePerWatt(spec: DeviceSpec): number {
  return spec.capacityBytes / spec.activeWatts;
}

const GROWTH_POLICIES = {
  random: null,
  'space-per-watt': getSpacePerWatt,
  bandwidth: (spec) => spec.bytesPerSecond,
  // Deliberately prefers the highest power draw, to show the cost of a poor policy.
  power: (spec) => spec.activeWatts,
  combined: (spec) => getSpacePerWatt(spec) * spec.bytesPerSecond,
} satisfies Record<string, ((spec: DeviceSpec) => number) | null>;

export type GrowthPolicy = keyof typeof GROWTH_POLICIES;
export const GROWTH_POLICY_NAMES = Object.keys(GROWTH_POLICIES) as GrowthPolicy[];

/** Returns up to `count` devices that satisfy `isEligible`, in policy order. */
export type DeviceSelector = (count: number, isEligible: (device: Device) => boolean) => Device[];

export function createDeviceSelector(policy: GrowthPolicy, devices: readonly Device[], random: Random): DeviceSelector {
  const score = GROWTH_POLICIES[policy];
  const order = score ? devices.toSorted((a, b) => score(b.spec) - score(a.spec)) : [...devices];
  return (count, isEligible) => {
    const selected: Device[] = [];
    for (let index = 0; index < order.length && selected.length < count; index++) {
      if (!score) {
        // Partial Fisher-Yates shuffle.
        const swapIndex = index + random.below(order.length - index);
        [order[index], order[swapIndex]] = [order[swapIndex], order[index]];
      }
      if (isEligible(order[index])) selected.push(order[index]);
    }
    return selected;
  };
}
