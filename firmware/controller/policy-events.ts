import type { Member } from '../members/member.ts';
import type { PowerManager } from '../members/power.ts';
import type { Policy } from '../policy/policy.ts';
import type { Clock, HostRequest, PowerState } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import { PolicyView } from './policy-view.ts';

export interface PolicyEventDependencies {
  readonly clock: Clock;
  readonly members: readonly Member[];
  readonly power: Pick<PowerManager, 'onIdleStart'>;
  readonly policy: Policy;
  readonly view: PolicyView;
}

/**
 * A power state changes in the middle of controller operations, so `onPowerChange` is queued and delivered from the
 * event queue, at the same time on the clock. Returns a function that delivers a member's changes immediately.
 */
function connectPowerChanges({ clock, members, policy, view }: PolicyEventDependencies): (member: Member) => void {
  const lastStates = members.map((member) => member.power);
  const changes: [diskIndex: number, power: PowerState][] = [];
  const timer = clock.createTimer(deliverChanges);
  function deliverChanges(): void {
    for (const change of changes.splice(0)) policy.onPowerChange?.(PolicyView.resetDisks(view), ...change);
  }
  function recordChange({ index, power }: Member): void {
    if (power === lastStates[index]) return;
    lastStates[index] = power;
    if (changes.push([index, power]) === 1) timer.at(clock.nowMs);
  }
  for (const member of members) member.disk.onStateChange = (): void => recordChange(member);
  return (member) => {
    recordChange(member);
    deliverChanges();
  };
}

/**
 * Connects only the event hooks that the policy defines. Call after `start`. Returns the function to call at each
 * arrival, or null.
 */
export function connectPolicyEvents(dependencies: PolicyEventDependencies): ((request: HostRequest) => void) | null {
  const { members, power, policy, view } = dependencies;
  const flushPowerChanges = policy.onPowerChange && connectPowerChanges(dependencies);
  if (policy.onDiskIdle) {
    power.onIdleStart = (member): void => {
      flushPowerChanges?.(member);
      policy.onDiskIdle?.(PolicyView.resetDisks(view), member.index);
    };
    for (const member of members) if (member.power === 'idle') power.onIdleStart(member);
  }
  if (!policy.onRequest) return null;
  // A copy, so that the policy can neither read the payload nor alter the request.
  const event = { write: false, offsetBytes: 0, lengthBytes: 0 };
  return ({ write, sector, sectors }) => {
    event.write = write;
    event.offsetBytes = sector * SECTOR_BYTES;
    event.lengthBytes = sectors * SECTOR_BYTES;
    policy.onRequest?.(PolicyView.resetDisks(view), event);
  };
}
