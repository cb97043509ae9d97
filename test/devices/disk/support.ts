import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { BUILT_IN } from '../../../devices/disk/built-in.ts';
import { completeProfile } from '../../../devices/disk/datasheet.ts';
import { ModelledDisk } from '../../../devices/disk/disk.ts';

export const ZONE = {
  firstCylinder: 0,
  lastCylinder: 999,
  sectorsPerTrack: 100,
  firstLba: 0,
  trackSkewSectors: 10,
  cylinderSkewSectors: 20,
  reservedSectorsAtStart: 0,
  spareSectors: 0,
};

export function createOverheads(readHit, readMiss, writeHit, writeMiss) {
  const createOverhead = (ms) => ({ afterRead: ms, afterWrite: ms });
  return {
    readHit: createOverhead(readHit),
    readMiss: createOverhead(readMiss),
    writeHit: createOverhead(writeHit),
    writeMiss: createOverhead(writeMiss),
  };
}

/** Round numbers: a revolution takes 10 ms, a sector 0.1 ms, and a seek of d cylinders 1 + (d − 1) / 100 ms. */
export function createTestDatasheet(overrides = {}) {
  return {
    name: 'toy',
    sectors: 200_000,
    rpm: 6000,
    heads: 2,
    zones: [ZONE],
    seekCurve: [
      [1, 1],
      [1001, 11],
    ],
    headSwitchMs: 0.75,
    busMsPerSector: 0,
    overheadMs: createOverheads(0, 0, 0, 0),
    ...overrides,
    cache: { segments: 2, segmentSectors: 50, readAhead: 'off', ...overrides.cache },
  };
}

export function createTestDrive(overrides = {}) {
  return completeProfile(createTestDatasheet({ power: BUILT_IN['ibm-36z15'].power, ...overrides }));
}

export function createDiskFixture(profile, options = {}) {
  const clock = new VirtualClock();
  const disk = new ModelledDisk(clock, profile, options);
  const submit = (write, sector, sectors, done = () => {}, background = false) =>
    disk.submit({ write, background, sector, sectors, done });
  const drain = () => {
    while (disk.queued > 0) clock.step();
  };
  /** Runs one op to its end, and returns how long it took. */
  const serve = (write) => (sector, sectors) => {
    const startMs = clock.nowMs;
    submit(write, sector, sectors);
    drain();
    return Number((clock.nowMs - startMs).toFixed(5));
  };
  const pause = (ms) => clock.runUntil(clock.nowMs + ms);
  return { clock, disk, submit, drain, pause, read: serve(false), write: serve(true) };
}
