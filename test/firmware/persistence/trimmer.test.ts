import { describe, expect, test } from 'vitest';
import { SimulatedCrash } from '../../../devices/media/faulty.ts';
import { createTimeout } from '../../../firmware/policy/timeout.ts';
import { Random } from '../../../firmware/random.ts';
import { createManualPolicy } from '../../support/test-controller.ts';
import { StoredArrayFixture } from '../recovery/stored-array-fixture.ts';

const KIB = 1024;
const ARRAYS = [
  ['raid1', 2],
  ['raid1', 6],
  ['raid10', 4],
  ['raid5', 4],
  ['raid4', 3],
  ['raid6', 5],
  ['erasure:3,1', 3],
  ['erasure:4,2', 8],
];

/** A full array that has been stopped and started, with a reference copy of its bytes. */
async function createFilledArray(level, disks, options = {}, policy = undefined) {
  const fixture = await StoredArrayFixture.create({
    level,
    disks: String(disks),
    diskSize: '192KiB',
    chunk: '24KiB',
    ...options,
  });
  const copy = Buffer.alloc(fixture.geometry.capacitySectors * 512);
  const write = (offset, length, byte) => {
    copy.fill(byte, offset, offset + length);
    return fixture.write(offset / 512, length / 512, byte);
  };
  const trim = (offset, length) => {
    copy.fill(0, offset, offset + length);
    return fixture.runUntilDone((done) => fixture.controller.trimmer.trim(offset, length, done));
  };
  const read = () => {
    const data = Buffer.alloc(copy.length);
    expect(fixture.runUntilDone((done) => fixture.submit(false, 0, data, done))).toBe('ok');
    return data;
  };
  fixture.start();
  for (let offset = 0; offset < copy.length; offset += 8 * KIB) write(offset, 8 * KIB, 1 + ((offset / KIB) % 251));
  fixture.stop();
  fixture.start(policy);
  return { fixture, copy, write, trim, read };
}

function expectConsistent({ fixture, copy, read }) {
  expect(read().equals(copy)).toBe(true);
  expect(fixture.scrub()).toMatchObject({ mismatches: 0, badSectors: 0 });
  const { width, dataWidth } = fixture.geometry.layout;
  fixture.stop();
  for (const group of fixture.controller.groups) {
    for (const { index } of group.slice(0, width - dataWidth)) fixture.members[index] = 'missing';
  }
  fixture.start();
  expect(read().equals(copy)).toBe(true);
}

/** Sectors of the members' data that take up space on the host. */
function countAllocatedSectors({ members, geometry }) {
  const data = members.map(({ allocated }) => allocated.subarray(128, 128 + geometry.shape.dataSectors));
  return data.reduce((sum, flags) => sum + flags.reduce((a, b) => a + b, 0), 0);
}

const getSpinUps = ({ controller }) => controller.members.map(({ disk }) => disk.getUsage().spinUps);

describe.each(ARRAYS)('%s on %i disks', (level, disks) => {
  test.each([true, false])('any bytes are zeroed and no disk wakes, where punching is %s', async (punches) => {
    const array = await createFilledArray(level, disks, {}, createTimeout({}));
    const { fixture, copy, trim } = array;
    fixture.host.punches = punches;
    array.read();
    fixture.advanceTime(600_000);
    expect(fixture.controller.members.every(({ power }) => power === 'standby')).toBe(true);
    const random = new Random(disks);
    for (const lengthMax of [10, 700, 700, 20_000, 20_000, copy.length / 2]) {
      const length = 1 + random.below(lengthMax);
      expect(trim(random.below(copy.length - length), length)).toBe('ok');
    }
    fixture.advanceTime(600_000);
    expect([getSpinUps(fixture), fixture.controller.dirtyBytes]).toEqual([Array(disks).fill(0), 0]);
    expectConsistent(array);
  });

  test.each([
    ['at once', Infinity],
    ['a page at a time', 4 * KIB],
  ])('all space goes back, trimmed %s', async (_, segmentBytes) => {
    const { fixture, copy, trim } = await createFilledArray(level, disks, { diskSize: '48KiB' });
    expect(countAllocatedSectors(fixture)).toBe(disks * 96);
    for (let offset = 0; offset < copy.length; offset += segmentBytes)
      trim(offset, Math.min(segmentBytes, copy.length));
    expect(countAllocatedSectors(fixture)).toBe(0);
  });

  test('dirty, pending or logged data does not reappear', async () => {
    const redundant = (slot) => (level === 'raid1' && disks === 6 ? [3, 4, 5] : [slot]).map((disk) => [disk, 'asleep']);
    const policy = createManualPolicy(Object.fromEntries(redundant(disks - 1)), { useLog: true });
    const array = await createFilledArray(level, disks, { nvram: '512KiB', destageAge: '1s' }, policy);
    const { fixture, copy, write, trim } = array;
    fixture.advanceTime(5000);
    write(0, 64 * KIB, 0xaa);
    if (disks === 6) for (const group of [1, 2]) write(group * 192 * KIB, 48 * KIB, 0xab);
    fixture.advanceTime(5000);
    expect(fixture.controller.members.some(({ log }) => log)).toBe(disks === 6);
    write(96 * KIB, 16 * KIB, 0xbb);
    trim(5000, copy.length - 20_000);
    write(16 * KIB, 4 * KIB, 0xcc);
    fixture.advanceTime(5000);
    expect(getSpinUps(fixture)).toEqual(Array(disks).fill(0));
    expectConsistent(array);
  });
});

test.each([
  ['raid10', 4],
  ['raid6', 4],
])('on %s, a power cut anywhere leaves each sector old or zero, and the stripes consistent', async (level, disks) => {
  for (let calls = 0, completed = false; !completed; calls += 2) {
    const array = await createFilledArray(level, disks, { diskSize: '72KiB' });
    const { fixture, copy, trim, read } = array;
    const before = Buffer.from(copy);
    fixture.host.callsLeft = calls;
    try {
      completed = trim(40 * KIB, 66 * KIB) === 'ok';
    } catch (error) {
      if (!(error instanceof SimulatedCrash)) throw error;
    }
    fixture.host.callsLeft = Infinity;
    fixture.cutPower();
    fixture.start();
    const actual = read();
    for (let at = 0; at < copy.length && !completed; at += 512) {
      if (actual[at] !== 0) before.copy(copy, at, at, at + 512);
    }
    expectConsistent(array);
  }
});

test('redo keeps the parity that a rebuild has made since the TRIM', async () => {
  const array = await createFilledArray('raid6', 4, {
    destageAge: '0',
    rebuildRate: '20KiB',
    diskSize: '1200KiB',
    nvram: '4MiB',
  });
  const { fixture, write, trim } = array;
  const { controller } = fixture;
  controller.fail(1);
  fixture.replace(1);
  const from = array.copy.length - 192 * KIB;
  // The tail stays before the TRIM, as it does while a standby disk has an older pending line.
  const { journal } = controller.store;
  journal.findMarkBefore = () => journal.tail;
  write(from, 192 * KIB, 7);
  trim(from, 192 * KIB);
  for (let offset = from; offset < array.copy.length; offset += 24 * KIB) write(offset, 4 * KIB, 9);
  fixture.advanceTime(1000);
  expect(controller.members[1].validRows * 8 * KIB).toBeLessThan(from / 2);
  fixture.runWhile(() => controller.health.state !== 'optimal');
  fixture.start();
  expectConsistent(array);
});

test('the map frees what was trimmed, across a crash, but not while a disk is missing', async () => {
  const { fixture, copy, trim } = await createFilledArray('raid5', 4);
  const stripeSectors = 3 * 48;
  const firstWritten = () => fixture.controller.allocation.findNextSector(true, 0, copy.length / 512);
  trim(0, stripeSectors * 512);
  expect(firstWritten()).toBe(stripeSectors);
  fixture.cutPower();
  fixture.start().fail(0);
  trim(0, copy.length);
  expect(firstWritten()).toBe(stripeSectors);
});

test('a rejected TRIM never takes effect over a later write', async () => {
  const array = await createFilledArray('raid5', 4, { nvram: '8MiB' });
  const { fixture, copy, trim, write } = array;
  // The journal is allocated up to the end of a page. A frame is one sector longer than its write.
  const { journal } = fixture.controller.store;
  write(0, 8 * KIB - 512 - (journal.head % (4 * KIB)), 0xcc);
  const before = Buffer.from(copy);
  fixture.host.full = true;
  expect(trim(0, copy.length)).toBe('no-space');
  fixture.host.full = false;
  before.copy(copy);
  expect(write(0, 4 * KIB, 0xdd)).toBe('ok');
  fixture.start();
  expectConsistent(array);
});

test('a write-through in flight completes though a TRIM drops it', async () => {
  const { fixture, copy } = await createFilledArray('raid5', 4, { writeThrough: true }, createTimeout({}));
  fixture.advanceTime(600_000);
  const statuses = [];
  for (const sector of [0, 150]) fixture.submit(true, sector, new Uint8Array(4 * KIB).fill(1), (s) => statuses.push(s));
  fixture.controller.trimmer.trim(0, copy.length / 6, (status) => statuses.push(status));
  fixture.advanceTime(60_000);
  expect(statuses).toEqual(['ok', 'ok', 'ok']);
});

test('a truncated member is failed, and not filled with zeros on a full host that cannot punch', async () => {
  const array = await createFilledArray('raid1', 2);
  const { fixture, trim } = array;
  expect(trim(0, 96 * KIB)).toBe('ok');
  array.write(0, 512, 1);
  fixture.advanceTime(60_000);
  Object.assign(fixture.host, { full: true, punches: false });
  fixture.members[1].truncate(64 * KIB);
  fixture.nvram.allocated.fill(1);
  expect(trim(0, 96 * KIB)).toBe('ok');
  expect([fixture.controller.health.state, array.read().equals(array.copy)]).toEqual(['degraded', true]);
});
