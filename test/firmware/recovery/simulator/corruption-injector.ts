import { getMemberFileBytes, MEMBER_HEADER_BYTES } from '../../../../firmware/persistence/metadata.ts';

const SECTOR = 512;

/** Injects silent corruption, within the layout's fault tolerance unless `run.exceedsTolerance`. */
export class CorruptionInjector {
  constructor(run) {
    const { fixture, random, tracker, counters } = run;
    Object.assign(this, { run, fixture, random, tracker, counters });
    const { geometry } = fixture;
    this.dataSectors = geometry.shape.dataSectors;
    this.logEndBytes = getMemberFileBytes(geometry, 1);
    // Each copy of the checksums backs up the other, so a run corrupts only one. A log depends on the NVRAM's copy.
    this.tables = !tracker.logs && random.chance(0.3) ? 'nvram' : 'members';
  }

  step() {
    const { random } = this;
    const member = random.pick(this.fixture.controller.members);
    if (member.health === 'failed') return;
    random
      .pick([this.corruptData, this.corruptData, this.corruptTable, this.loseWrites, this.misdirectWrite, this.wipe])
      .call(this, member);
  }

  /** Registers corruption of a member's bytes with the tracker. False if it must not be injected. */
  registerCorruption(member, offsetBytes, lengthBytes) {
    const { tracker, run, dataSectors } = this;
    const endBytes = offsetBytes + lengthBytes;
    if (offsetBytes < MEMBER_HEADER_BYTES || (endBytes > this.logEndBytes && this.tables !== 'members')) return false;
    const from = Math.floor((offsetBytes - MEMBER_HEADER_BYTES) / SECTOR);
    const to = Math.ceil((endBytes - MEMBER_HEADER_BYTES) / SECTOR);
    const inData = from < dataSectors;
    const inLog = tracker.logs && to > dataSectors && offsetBytes < this.logEndBytes;
    if (inLog && !run.exceedsTolerance && !tracker.toleratesEverywhere({ host: member })) return false;
    const tolerated =
      !inData || tracker.tolerates(member.group, from, Math.min(to, dataSectors), { corrupted: member });
    if (!tolerated && !run.exceedsTolerance) return false;
    if (inData) tracker.mark(member.index, from, to);
    if (inLog) tracker.markLog(member.index);
    if (run.exceedsTolerance && (inData || inLog)) tracker.audit(true);
    return true;
  }

  /** One bit, noise or zeros. */
  corruptBytes(medium, offsetBytes, lengthBytes) {
    const { random } = this;
    const bytes = medium.getMutableBytes(offsetBytes, lengthBytes);
    const mode = random.below(3);
    if (mode === 0) bytes[random.below(bytes.length)] ^= 1 << random.below(8);
    else bytes.fill(mode === 1 ? 1 + random.below(255) : 0);
  }

  corruptRange(member, startBytes, endBytes, name) {
    const { random } = this;
    const rangeSectors = (endBytes - startBytes) / SECTOR;
    const sectors = Math.min(rangeSectors, 1 + random.below(random.pick([1, 8, 60])));
    const offsetBytes = startBytes + random.below(rangeSectors - sectors + 1) * SECTOR;
    if (!this.registerCorruption(member, offsetBytes, sectors * SECTOR)) return;
    this.corruptBytes(this.fixture.members[member.index], offsetBytes, sectors * SECTOR);
    this.counters[name]++;
  }

  /** Often at the start, where most is written. */
  corruptData(member) {
    const sectors = this.dataSectors / this.random.pick([1, 8]);
    this.corruptRange(member, MEMBER_HEADER_BYTES, MEMBER_HEADER_BYTES + sectors * SECTOR, 'rots');
  }

  corruptLog() {
    const { fixture, random } = this;
    const ownerDisks = fixture.controller.members.filter(({ log }) => log?.batches.length > 0);
    if (ownerDisks.length === 0) return;
    const { log } = random.pick(ownerDisks);
    const { serial, dataSectors } = random.pick(log.batches);
    for (const { logDisk, ring } of log.copies.filter(() => random.chance(0.7))) {
      const startBytes = MEMBER_HEADER_BYTES + ring.slotStart(serial) * SECTOR;
      this.corruptRange(logDisk, startBytes, startBytes + (8 + dataSectors) * SECTOR, 'logRots');
    }
  }

  corruptTable(member) {
    const { fixture, random } = this;
    const { checksumsOffsetBytes, totalBytes } = fixture.layout;
    if (this.tables === 'members') {
      this.corruptRange(member, this.logEndBytes, getMemberFileBytes(fixture.geometry), 'tableRots');
      return;
    }
    this.corruptBytes(
      fixture.nvram,
      checksumsOffsetBytes + random.below((totalBytes - checksumsOffsetBytes) / SECTOR) * SECTOR,
      SECTOR,
    );
    this.counters.tableRots++;
  }

  /** Drops the next few writes, including any checksum writes to the member. */
  loseWrites(member) {
    const medium = this.fixture.members[member.index];
    let left = this.random.pick([1, 3, 20]);
    medium.misdirect = (offsetBytes, lengthBytes) => {
      if (--left === 0) medium.misdirect = null;
      if (!this.registerIfRunning(member, offsetBytes, lengthBytes)) return offsetBytes;
      this.counters.lostWrites++;
      return null;
    };
  }

  misdirectWrite(member) {
    const medium = this.fixture.members[member.index];
    medium.misdirect = (offsetBytes, lengthBytes) => {
      const endBytes = this.random.pick([MEMBER_HEADER_BYTES + this.dataSectors * SECTOR, medium.cached.length]);
      const offsetCount = (endBytes - lengthBytes - MEMBER_HEADER_BYTES) / SECTOR + 1;
      const actualOffsetBytes = MEMBER_HEADER_BYTES + this.random.below(offsetCount) * SECTOR;
      if (offsetCount < 1 || !this.registerIfRunning(member, offsetBytes, lengthBytes)) return offsetBytes;
      medium.misdirect = null;
      if (!this.registerIfRunning(member, actualOffsetBytes, lengthBytes)) return offsetBytes;
      this.counters.misplacedWrites++;
      return actualOffsetBytes;
    };
  }

  /** Simulates truncating and extending the file, so that both data and checksums are zeros. */
  wipe(member) {
    const medium = this.fixture.members[member.index];
    const offsetBytes = MEMBER_HEADER_BYTES + this.random.below(this.dataSectors * SECTOR);
    if (!this.random.chance(0.3) || !this.registerCorruption(member, offsetBytes, medium.cached.length - offsetBytes))
      return;
    medium.cached.fill(0, offsetBytes);
    this.counters.wipes++;
  }

  /** The write may come in a later run, or during recovery, when it is not yet known what has failed. */
  registerIfRunning({ index }, offsetBytes, lengthBytes) {
    const { controller } = this.fixture;
    return controller !== null && this.registerCorruption(controller.members[index], offsetBytes, lengthBytes);
  }
}
