import { describe, expect, test } from 'vitest';
import { Drive } from '../../../devices/disk/drive.ts';
import { Random } from '../../../firmware/random.ts';
import { createDiskFixture, createOverheads, createTestDrive } from './support.ts';

const FILL = { readAhead: 'fill-segment' };

describe('mechanics', () => {
  test('a read seeks, waits for its sector and transfers', () => {
    // Cylinder 100 has a skew of exactly 30 revolutions, and is 1.99 ms away.
    expect(createDiskFixture(createTestDrive()).read(20_030, 10)).toBe(4);
    expect(createDiskFixture(createTestDrive()).read(20_010, 10)).toBe(12);
  });

  test('a write settles after a seek, and may miss a sector that a read would catch', () => {
    expect(createDiskFixture(createTestDrive({ writeSettleMs: 1.5 })).read(20_030, 10)).toBe(4);
    expect(createDiskFixture(createTestDrive({ writeSettleMs: 1.5 })).write(20_030, 10)).toBe(14);
  });

  test('an access without a seek still has to start: the shortest seek less the head switch', () => {
    expect(createDiskFixture(createTestDrive()).read(3, 1)).toBe(0.4);
    expect(createDiskFixture(createTestDrive()).read(2, 1)).toBe(10.3);
  });

  test('a long transfer pays the skews, and a revolution where a skew is too short for the switch', () => {
    expect(createDiskFixture(createTestDrive()).read(50, 200)).toBe(5 + 20 + 1 + 2);
    expect(createDiskFixture(createTestDrive({ writeSettleMs: 0.5 })).write(50, 200)).toBe(5 + 20 + 11 + 2);
  });

  test('zero latency takes a whole track in one revolution', () => {
    expect(createDiskFixture(createTestDrive()).read(20_000, 100)).toBe(20);
    expect(createDiskFixture(createTestDrive({ cache: { zeroLatencyRead: true } })).read(20_000, 100)).toBe(12.09);
    expect(createDiskFixture(createTestDrive({ cache: { zeroLatencyWrite: true } })).write(20_000, 100)).toBe(12.09);
  });

  test('the bus overlaps the platter, and the slower of the two sets the pace', () => {
    expect(createDiskFixture(createTestDrive({ busMsPerSector: 0.01 })).read(30, 10)).toBe(4.01);
    expect(createDiskFixture(createTestDrive({ busMsPerSector: 0.5 })).read(30, 10)).toBe(3.1 + 5);
    expect(createDiskFixture(createTestDrive({ busMsPerSector: 0.5 })).write(30, 10)).toBe(14);
  });

  test('the overhead depends on the request before', () => {
    const overheadMs = { ...createOverheads(0, 0, 0, 0), readHit: { afterRead: 0.2, afterWrite: 0.7 } };
    const { read, write } = createDiskFixture(createTestDrive({ overheadMs, busMsPerSector: 0.01 }));
    write(30, 10);
    expect([read(30, 10), read(30, 10)]).toEqual([0.8, 0.3]);
  });

  test('queued sequential ops lose no revolution to overheads or the bus; unqueued writes do', () => {
    const profile = createTestDrive({ overheadMs: createOverheads(0.3, 0.3, 0.3, 0.3), busMsPerSector: 0.01 });
    for (const write of [true, false]) {
      const { submit, drain, clock } = createDiskFixture(profile);
      for (let sector = 10; sector < 100; sector += 10) submit(write, sector, 10);
      drain();
      expect(clock.nowMs).toBeCloseTo(10, 1);
    }
    const { write } = createDiskFixture(profile);
    expect([write(10, 10), write(20, 10)]).toEqual([2, 11]);
  });
});

describe('read-ahead', () => {
  test('fills the segment during a pause, and keeps the request', () => {
    const { read, pause } = createDiskFixture(createTestDrive({ cache: FILL }));
    read(10, 10);
    pause(50);
    expect([read(10, 5), read(50, 10)]).toEqual([0, 0]);
    expect(read(60, 1)).toBeGreaterThan(0);
  });

  test('stops at maxReadAheadSectors, and at the end of the drive', () => {
    const { read, pause } = createDiskFixture(createTestDrive({ cache: { ...FILL, maxReadAheadSectors: 5 } }));
    read(10, 10);
    pause(50);
    expect(read(24, 1)).toBe(0);
    expect(read(25, 1)).toBeGreaterThan(0);
    read(199_997, 2);
    pause(50);
    expect(read(199_999, 1)).toBe(0);
  });

  test('has only the sectors that had passed when another request cut it short', () => {
    const { read, pause } = createDiskFixture(createTestDrive({ cache: FILL }));
    read(10, 10);
    pause(1.05);
    read(20_000, 1);
    expect(read(29, 1)).toBe(0);
    expect(read(30, 1)).toBeGreaterThan(0);
  });

  test.each([5, 40, 120])('lets a reader of %d sectors at a time stream, in spite of overheads', (sectors) => {
    const { read, clock } = createDiskFixture(
      createTestDrive({ cache: FILL, overheadMs: createOverheads(0.3, 0.3, 0, 0) }),
    );
    for (let sector = 10; sector < 2410; sector += sectors) read(sector, sectors);
    expect(clock.nowMs).toBeCloseTo(1 + 240 + 12 * 3, 3);
  });

  test('goes back for more ahead of a slow sequential reader', () => {
    const { read, pause } = createDiskFixture(createTestDrive({ cache: FILL }));
    read(0, 10);
    for (let sector = 10; sector < 500; sector += 10) {
      pause(30);
      expect(read(sector, 10)).toBe(0);
    }
  });

  test.each([
    [60, 20],
    [150, 100],
    [300, 200],
  ])('one-track-ahead with segments of %d sectors stops at %d after a lone read', (segmentSectors, end) => {
    const { read, pause } = createDiskFixture(
      createTestDrive({ cache: { readAhead: 'one-track-ahead', segmentSectors } }),
    );
    read(10, 10);
    pause(50);
    expect(read(end - 1, 1)).toBe(0);
    expect(read(end, 1)).toBeGreaterThan(0);
  });

  test('one-track-ahead goes on to the next track for a sequential reader', () => {
    const { read, pause } = createDiskFixture(
      createTestDrive({ cache: { readAhead: 'one-track-ahead', segmentSectors: 150 } }),
    );
    read(80, 10);
    pause(50);
    read(90, 10);
    pause(50);
    expect(read(199, 1)).toBe(0);
  });

  test('sectors that pass before the target are kept only if the profile says so', () => {
    const reread = (cache, sector) => {
      const { read, pause } = createDiskFixture(createTestDrive({ cache }));
      read(20_030, 10);
      pause(50);
      return read(sector, 1);
    };
    const keeps = { keepsSectorsPassedBeforeTarget: true };
    expect(reread({}, 20_020)).toBeGreaterThan(0);
    expect(reread(keeps, 20_020)).toBe(0);
    expect(reread(keeps, 20_019)).toBeGreaterThan(0);
    const wholeTrack = { ...keeps, zeroLatencyRead: true, readAhead: 'one-track-ahead', segmentSectors: 150 };
    expect(reread(wholeTrack, 20_000)).toBe(0);
  });

  test('gives the same result however often it is advanced', () => {
    const profile = createTestDrive({ cache: { ...FILL, segmentSectors: 400 } });
    const run = (probeEveryMs) => {
      const drive = new Drive(profile, 0);
      const random = new Random(1, 0);
      return Array.from({ length: 500 }, () => {
        const issueMs = drive.doneMs + random.exponential(15);
        for (drive.nowMs = drive.doneMs; drive.nowMs < issueMs; drive.nowMs += probeEveryMs) {
          drive.positioningMs(false, 7);
        }
        drive.nowMs = drive.arrivalMs = issueMs;
        const sector = random.below(2000);
        drive.serve(false, sector, sector + 8);
        return drive.doneMs.toFixed(4);
      });
    };
    expect(run(0.37)).toEqual(run(1e9));
  });
});

describe('segments', () => {
  test('the least recently used is evicted', () => {
    const { read } = createDiskFixture(createTestDrive({ cache: { segments: 3 } }));
    for (const sector of [1000, 2000, 3000, 1000, 4000]) read(sector, 4);
    expect([1000, 3000, 4000, 2000].map((sector) => read(sector, 4) === 0)).toEqual([true, true, true, false]);
  });

  test('with none, nothing is buffered', () => {
    const { read, write } = createDiskFixture(createTestDrive({ cache: { ...FILL, segments: 0, writeBack: 'on' } }));
    expect([write(30, 10), read(30, 10), read(30, 10)]).toEqual([4, 10, 10]);
  });

  test('written data serves reads only if the profile says so, and always invalidates an older copy', () => {
    for (const readsHitWrittenData of [true, false]) {
      const { read, write } = createDiskFixture(createTestDrive({ cache: { readsHitWrittenData } }));
      read(30, 10);
      write(35, 2);
      expect(read(35, 2) === 0).toBe(readsHitWrittenData);
      expect(read(30, 10)).toBeGreaterThan(0);
    }
  });

  test('writes take no more than writeSegments', () => {
    for (const writeSegments of [1, 2]) {
      const { read, write } = createDiskFixture(createTestDrive({ cache: { writeSegments } }));
      read(30, 10);
      for (const sector of [1000, 2000, 3000]) write(sector, 4);
      expect(read(30, 10) === 0).toBe(writeSegments === 1);
    }
  });

  test('reads never take a dedicated write segment', () => {
    const { read, write } = createDiskFixture(createTestDrive({ cache: { dedicatedWriteSegment: true } }));
    write(30, 10);
    for (const sector of [1000, 2000, 3000]) read(sector, 4);
    expect([30, 3000, 2000].map((sector) => read(sector, 4) === 0)).toEqual([true, true, false]);
  });
});

describe('write-back', () => {
  const createWriteBackFixture = (writeBack) =>
    createDiskFixture(
      createTestDrive({ cache: { writeBack }, overheadMs: createOverheads(0, 0, 0.2, 0.4), busMsPerSector: 0.01 }),
    );

  test.each(['on', 'appending-only'])('%s acknowledges a lone write and its appends from the buffer', (writeBack) => {
    const { write, read, clock } = createWriteBackFixture(writeBack);
    expect([write(20_030, 10), write(20_040, 10)]).toEqual([0.3, 0.3]);
    read(20_030, 10);
    // The flush ends at 5 ms, and even a hit waits for it.
    expect(clock.nowMs).toBeCloseTo(5.1);
  });

  test('a write that interrupts a flush is buffered after it, or under appending-only written through', () => {
    const measureSecondWrite = (writeBack) => {
      const { write, clock } = createWriteBackFixture(writeBack);
      write(20_030, 10);
      write(20_080, 10);
      return clock.nowMs;
    };
    expect(measureSecondWrite('on')).toBeCloseTo(4.1);
    expect(measureSecondWrite('appending-only')).toBeCloseTo(9);
  });

  test('a stream of appends runs no more than a segment ahead of the platter', () => {
    const { write, clock } = createWriteBackFixture('on');
    for (let sector = 10; sector < 2010; sector += 10) write(sector, 10);
    expect(clock.nowMs).toBeCloseTo(1 + 200 + 10 * 3 - 5);
  });

  test('the flush is active time, and a spin-down waits for it', () => {
    const { write, disk, pause } = createWriteBackFixture('on');
    write(20_030, 10);
    disk.spinDown();
    pause(2000 - 0.3);
    const { seconds } = disk.getUsage();
    expect(seconds.active).toBeCloseTo(0.004, 6);
    expect(seconds.transition).toBeCloseTo(1.5, 6);
    expect(seconds.standby).toBeCloseTo(0.496, 6);
  });
});
