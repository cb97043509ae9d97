import type { Member } from '../../../firmware/members/member.ts';
import type { Disk } from '../../../firmware/ports.ts';

interface Reading {
  readonly failed: boolean;
  /** The disk was stopped or had writes to catch up on, so that the array's work differed from the baseline's. */
  readonly diverged: boolean;
  readonly ownJoules: number;
  /** With the disk idle whenever it was not active. */
  readonly spinningJoules: number;
  /** The energy above idle of the work that the disk did, less that of its counterpart in the baseline. */
  readonly extraWorkJoules: number;
}

function readMember({ disk, health, hasWriteBacklog }: Member, baselineDisk: Disk = disk): Reading {
  const { energyJoules, joules, seconds } = disk.getUsage();
  const { activeWatts, idleWatts } = disk.spec;
  const failed = health === 'failed';
  return {
    failed,
    diverged: !failed && (hasWriteBacklog || !disk.spinning),
    ownJoules: energyJoules,
    spinningJoules: joules.active + idleWatts * (seconds.idle + seconds.standby + seconds.transition),
    extraWorkJoules: (activeWatts - idleWatts) * (seconds.active - baselineDisk.getUsage().seconds.active),
  };
}

/**
 * Estimates the always-on energy: the disks' work, plus idle power for the remaining time. While a disk is in standby
 * or catching up, the work is the baseline simulation's, which does no decoding or off-loading. A failed disk stops
 * under any policy, so its actual energy counts. Read it often, since a change is dated to the previous reading.
 */
export class AlwaysOnMeter {
  private joules = 0;
  /** `joules` can dip between close readings, because the simulation runs behind, and a counter must not. */
  private peakJoules = 0;
  private readings: readonly Reading[];
  private readonly members: readonly Member[];
  private readonly baselineDisks: readonly Disk[];

  /** `baselineDisks` is empty if there is no baseline simulation. */
  constructor(members: readonly Member[], baselineDisks: readonly Disk[] = []) {
    this.members = members;
    this.baselineDisks = baselineDisks;
    this.readings = this.readMembers();
    for (const { failed, ownJoules, spinningJoules } of this.readings)
      this.joules += failed ? ownJoules : spinningJoules;
  }

  readJoules(): number {
    const readings = this.readMembers();
    const diverged = [...this.readings, ...readings].some((reading) => reading.diverged);
    for (const [index, now] of readings.entries()) {
      const last = this.readings[index];
      const extraWorkJoules = diverged ? now.extraWorkJoules - last.extraWorkJoules : 0;
      this.joules +=
        now.failed || last.failed
          ? now.ownJoules - last.ownJoules
          : now.spinningJoules - last.spinningJoules - extraWorkJoules;
    }
    this.readings = readings;
    this.peakJoules = Math.max(this.peakJoules, this.joules);
    return this.peakJoules;
  }

  private readMembers(): Reading[] {
    return this.members.map((member) => readMember(member, this.baselineDisks[member.index]));
  }
}
