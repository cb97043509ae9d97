import { StripeAddress } from '../../../../firmware/layout/geometry.ts';

/**
 * Tracks, independently of the firmware, which copies may be bad. A column is one sector across a group. While no
 * column has more bad copies than the layout tolerates, every read must succeed. Beyond that, only that column may
 * fail.
 */
export class FaultTracker {
  /** Faults so far. A repair clears the marks that were made before it began. */
  serial = 0;
  /** Some column has gone beyond the tolerance. */
  exceeded = false;
  unaudited = false;

  constructor(fixture, model) {
    const { geometry, members } = fixture;
    Object.assign(this, { fixture, model, geometry });
    this.faultTolerance = geometry.layout.width - geometry.layout.dataWidth;
    this.marks = members.map(() => new Float64Array(geometry.shape.dataSectors));
    this.logMarks = members.map(() => 0);
    this.logs = geometry.shape.logSectors > 0 && geometry.layout.groups > 1;
    // The last controller, which also knows the failed disks while the array is stopped.
    this.controller = null;
  }

  /** Whether the disk is broken or truncated, detected or not. */
  isFaulty({ index }) {
    const medium = this.fixture.members[index];
    return medium.broken || medium.sizeBytes < medium.cached.length;
  }

  isLost(member) {
    return !member.healthy || this.isFaulty(member);
  }

  /** The bad copies in every column of `group`, assuming that `lost` fails and the log area of `host` is corrupt. */
  countGroupFailures(group, lost, host) {
    const { members, groups, health } = this.controller;
    const isLost = (member) => member === lost || this.isLost(member);
    const hosts = members.filter(
      (member) => member.group !== group && (isLost(member) || member === host || this.logMarks[member.index] > 0),
    );
    // With both copies of a log lost, all disks of the group but one may lack sectors.
    const orphaned = this.logs && (hosts.length >= 2 || health.resyncing);
    return groups[group].filter(isLost).length + (orphaned ? this.faultTolerance : 0);
  }

  countBadCopies(group, sector, lost, corrupted) {
    let count = 0;
    for (const member of this.controller.groups[group]) {
      const bad = member === corrupted || this.marks[member.index][sector] > 0;
      if (bad && member !== lost && !this.isLost(member)) count++;
    }
    return count;
  }

  tolerates(group, from, to, { lost, corrupted, host }) {
    const remainingTolerance = this.faultTolerance - this.countGroupFailures(group, lost, host);
    if (remainingTolerance < 0) return false;
    if (this.serial === 0) return !corrupted || remainingTolerance > 0 || this.isLost(corrupted);
    for (let sector = from; sector < to; sector++)
      if (this.countBadCopies(group, sector, lost, corrupted) > remainingTolerance) return false;
    return true;
  }

  toleratesEverywhere(change) {
    return this.controller.groups.every((_, group) =>
      this.tolerates(group, 0, this.geometry.shape.dataSectors, change),
    );
  }

  /** Whether the group keeps enough disks to run, whatever their sectors hold. */
  survives(lost) {
    return (
      this.controller.groups[lost.group].filter((other) => other === lost || this.isLost(other)).length <=
      this.faultTolerance
    );
  }

  mark(disk, from, to) {
    this.marks[disk].fill(++this.serial, from, to);
  }

  markLog(disk) {
    this.logMarks[disk] = ++this.serial;
  }

  /** Call as a repairing scrub begins, and call the result once all that it did is durable. */
  beginRepair() {
    const { serial, controller, fixture } = this;
    const healthy = controller.members.filter((member) => !this.isLost(member));
    const media = [...fixture.members];
    const unlogged = controller.members.every((member) => !member.hostsLog);
    return () => {
      if (this.exceeded) return;
      for (const { index } of healthy.filter((member) => !this.isLost(member))) {
        if (fixture.members[index] !== media[index]) continue;
        this.marks[index] = this.marks[index].map((mark) => (mark > serial ? mark : 0));
        if (unlogged && this.logMarks[index] <= serial) this.logMarks[index] = 0;
      }
    };
  }

  get clear() {
    return this.logMarks.every((mark) => mark === 0) && this.marks.every((marks) => marks.every((mark) => mark === 0));
  }

  /** Call after a fault that may exceed the tolerance. Data written while a loss is undetected may be lost too. */
  audit(fresh) {
    if (!fresh && !this.unaudited) return;
    const { geometry, controller, model } = this;
    const address = new StripeAddress();
    this.unaudited = controller.members.some((member) => member.health !== 'failed' && this.isFaulty(member));
    const remainingTolerances = controller.groups.map(
      (_, group) => this.faultTolerance - this.countGroupFailures(group),
    );
    for (let line = 0; line < geometry.capacitySectors / geometry.lineSectors; line++) {
      geometry.locate(line, address);
      for (let at = 0; at < geometry.lineSectors; at++) {
        const sector = address.row * geometry.lineSectors + at;
        if (this.countBadCopies(address.group, sector) <= remainingTolerances[address.group]) continue;
        this.exceeded = true;
        model.markLost(line * geometry.lineSectors + at);
        // A rebuild cannot recover the column either.
        for (const { index } of controller.groups[address.group]) this.mark(index, sector, sector + 1);
      }
    }
  }
}
