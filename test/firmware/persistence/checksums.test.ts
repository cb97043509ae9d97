import { describe, expect, test } from 'vitest';
import { SimulatedCrash } from '../../../devices/media/faulty.ts';
import { StripeAddress } from '../../../firmware/layout/geometry.ts';
import { createSimdHashKernel, SectorHasher } from '../../../firmware/persistence/checksums/hash.ts';
import { getMemberFileBytes, MEMBER_HEADER_BYTES } from '../../../firmware/persistence/metadata.ts';
import { MediumError } from '../../../firmware/ports.ts';
import { computeXxh32 } from '../../support/scalar-kernels.ts';
import { createManualPolicy } from '../../support/test-controller.ts';
import { StoredArrayFixture } from '../recovery/stored-array-fixture.ts';

const MINUTE_MS = 60_000;
const SMALL = { diskSize: '256KiB', readCache: '0', destageAge: '0' };
const LAYOUTS = [
  ['raid1', 2],
  ['raid10', 4],
  ['raid4', 3],
  ['raid5', 4],
  ['raid6', 4],
  ['erasure:5,3', 5],
];

/** A stopped array filled with the byte 1. */
async function createFilledArray(level, disks, options = {}) {
  const fixture = await StoredArrayFixture.create({ ...SMALL, level, disks: String(disks), ...options });
  fixture.start();
  fixture.write(0, fixture.geometry.capacitySectors, 1);
  fixture.stop();
  return fixture;
}

const readAll = (fixture) => fixture.read(0, fixture.geometry.capacitySectors);

/** The primary disk of an array sector, and the sector's offset in its file. */
function locateSector({ geometry }, sector) {
  const address = new StripeAddress();
  geometry.locate(Math.floor(sector / geometry.lineSectors), address);
  const offsetBytes =
    MEMBER_HEADER_BYTES + (address.row * geometry.lineSectors + (sector % geometry.lineSectors)) * 512;
  return { disk: address.disk, offsetBytes };
}

function corruptSector(fixture, sector, disk = locateSector(fixture, sector).disk) {
  fixture.members[disk].cached[locateSector(fixture, sector).offsetBytes + 7] ^= 0x10;
}

function findUnreadableSectors(fixture, sectors = fixture.geometry.capacitySectors) {
  return Array.from({ length: sectors }, (_, sector) => sector).filter(
    (sector) => fixture.read(sector, 1) === 'io-error',
  );
}

function rebuildDisk(fixture, disk) {
  fixture.controller.fail(disk);
  fixture.replace(disk);
  fixture.runWhile(() => fixture.controller.health.state !== 'optimal');
}

test('the kernel gives the XXH32 of libxxhash', () => {
  const sectors = new Uint8Array(11 * 512);
  sectors.set(
    Uint8Array.from({ length: 512 }, (_, at) => at * 7 + 3),
    9 * 512,
  );
  const checksums = new SectorHasher(createSimdHashKernel()).computeChecksums(sectors, new Int32Array(11));
  expect([...checksums]).toEqual([0, 0, 0, 0, 0, 0, 0, 0, 0, 0x7dd9ef33 ^ 0x32c153de, 0]);
});

test('the kernel matches the scalar reference when it hashes in place', () => {
  const bytes = 65_536 + 9 * 512;
  const hasher = new SectorHasher(createSimdHashKernel(bytes));
  const arena = hasher.getArena(bytes);
  for (let at = 0; at < bytes; at++) arena[at] = Math.imul(at, at) % 251;
  const zeroHash = computeXxh32(new Uint8Array(512));
  for (const sectors of [arena.subarray(0, 65_536), arena.subarray(65_536), arena.subarray(3, 3 + 21 * 512)]) {
    const expected = Int32Array.from(
      { length: sectors.length / 512 },
      (_, index) => computeXxh32(sectors.subarray(index * 512)) ^ zeroHash,
    );
    expect(hasher.computeChecksums(sectors, new Int32Array(expected.length))).toEqual(expected);
  }
});

/** Each is applied to a stopped member whose data has been overwritten since `old` was copied. */
const CORRUPTIONS = {
  'is corrupted': (file) => file.fill(0xa5, MEMBER_HEADER_BYTES + 300, MEMBER_HEADER_BYTES + 40_000),
  'loses its writes, checksums and all': (file, old) =>
    file.set(old.subarray(MEMBER_HEADER_BYTES), MEMBER_HEADER_BYTES),
  'is truncated and extended again': (file) => file.fill(0, MEMBER_HEADER_BYTES + 5000),
};

describe.each(LAYOUTS)('any member of %s on %i disks', (level, disks) => {
  test.each(Object.keys(CORRUPTIONS))('that %s is read around, and repaired', async (corruption) => {
    const fixture = await createFilledArray(level, disks);
    const old = fixture.members.map(({ cached }) => cached.slice());
    const { capacitySectors, shape } = fixture.geometry;
    fixture.start();
    // No fragment of any stripe stays as it was, or is zeros.
    const data = new Uint8Array(capacitySectors * 512).map((_, at) => 2 + (Math.imul(at >> 9, at >> 9) % 251));
    fixture.runUntilDone((done) => fixture.submit(true, 0, data, done));
    fixture.stop();
    const getData = ({ cached }) =>
      Buffer.from(cached.subarray(MEMBER_HEADER_BYTES).subarray(0, shape.dataSectors * 512));
    for (let victim = 0; victim < disks; victim++) {
      const good = getData(fixture.members[victim]);
      CORRUPTIONS[corruption](fixture.members[victim].cached, old[victim]);
      const { store } = fixture.start();
      const actual = new Uint8Array(data.length);
      expect(fixture.runUntilDone((done) => fixture.submit(false, 0, actual, done))).toBe('ok');
      expect(Buffer.compare(actual, data)).toBe(0);
      const { mismatches, repaired, lostSectors } = fixture.scrub(true);
      expect([mismatches - repaired, lostSectors]).toEqual([0, 0]);
      expect(store.damage.map(({ repairedSectors }) => repairedSectors > 0)).toEqual(
        old.map((_, disk) => disk <= victim),
      );
      fixture.stop();
      expect(getData(fixture.members[victim]).equals(good)).toBe(true);
    }
  });

  test('that is truncated while served gives no wrong byte', async () => {
    for (let victim = 0; victim < disks; victim++) {
      const fixture = await createFilledArray(level, disks);
      const { capacitySectors } = fixture.geometry;
      fixture.start();
      fixture.members[victim].truncate(MEMBER_HEADER_BYTES + 5000);
      fixture.write(capacitySectors - 192, 192, 1);
      fixture.advanceTime(1000);
      expect(readAll(fixture)).toEqual([1]);
    }
  });
});

test('a scrub without repair names the disk, and changes nothing', async () => {
  const fixture = await createFilledArray('raid1', 2);
  corruptSector(fixture, 3, 0);
  fixture.start();
  const expected = { mismatches: 1, repaired: 0, badSectors: 1, findings: [{ offsetBytes: 0, disks: [0] }] };
  expect(fixture.scrub()).toMatchObject(expected);
  expect(fixture.scrub(true)).toMatchObject({ ...expected, repaired: 1 });
  expect(fixture.scrub().mismatches).toBe(0);
});

test('a read of a bad sector waits for the mirror to wake, and then needs it no more', async () => {
  const fixture = await createFilledArray('raid1', 2);
  corruptSector(fixture, 3, 0);
  const { members, store } = fixture.start(createManualPolicy({ 1: 'asleep' }));
  const readMs = () => {
    fixture.advanceTime(2 * MINUTE_MS);
    const startMs = fixture.clock.nowMs;
    expect(fixture.read(0, 8)).toEqual([1]);
    return fixture.clock.nowMs - startMs;
  };
  expect(readMs()).toBeGreaterThanOrEqual(members[1].disk.spec.spinUpMs);
  expect(readMs()).toBeLessThan(100);
  expect([members[1].disk.getUsage().spinUps, store.damage[0].repairedSectors]).toEqual([1, 1]);
});

test('a new disk does not inherit the count of bad sectors, wherever a crash falls', async () => {
  for (let calls = 0, crashed = true; crashed; calls++) {
    const fixture = await createFilledArray('raid1', 2);
    corruptSector(fixture, 5, 0);
    fixture.start();
    readAll(fixture);
    fixture.stop();
    expect(fixture.start().store.damage[0].repairedSectors).toBe(1);
    fixture.controller.fail(0);
    fixture.replace(0);
    fixture.host.callsLeft = calls;
    try {
      fixture.runUntilDone((done) => fixture.controller.store.checkpoint(done));
      crashed = false;
    } catch (error) {
      if (!(error instanceof SimulatedCrash)) throw error;
    }
    fixture.host.callsLeft = Infinity;
    expect(fixture.start().store.damage[0].repairedSectors).toBe(0);
  }
});

describe('a sector beyond repair', () => {
  test('of a mirror gives an error alone, through a rebuild, until it is written', async () => {
    const fixture = await createFilledArray('raid1', 2);
    for (const disk of [0, 1]) corruptSector(fixture, 5, disk);
    fixture.start();
    expect(findUnreadableSectors(fixture, 64)).toEqual([5]);
    expect(fixture.scrub(true)).toMatchObject({ mismatches: 1, repaired: 0, lostSectors: 1 });
    for (const disk of [0, 1]) rebuildDisk(fixture, disk);
    fixture.start();
    expect(findUnreadableSectors(fixture, 64)).toEqual([5]);
    fixture.write(5, 1, 1);
    expect(readAll(fixture)).toEqual([1]);
    fixture.stop();
    fixture.start();
    expect(fixture.scrub().mismatches).toBe(0);
  });

  // Sectors 5, 37 and 69 share a parity sector. The disk of the first is missing, and the second is bad.
  test.each([
    [5, [37]],
    [37, [5]],
    [69, [5, 37]],
  ])('of a degraded RAID-5 is not made up when sector %i is written', async (written, expectedLost) => {
    const fixture = await createFilledArray('raid5', 4);
    const { disk } = locateSector(fixture, 5);
    corruptSector(fixture, 37);
    fixture.start().fail(disk);
    expect(findUnreadableSectors(fixture, 96)).toEqual([5, 37]);
    fixture.write(written, 1, 9);
    fixture.advanceTime(1000);
    fixture.start();
    expect([findUnreadableSectors(fixture, 96), fixture.read(written, 1)]).toEqual([expectedLost, [9]]);
    rebuildDisk(fixture, disk);
    expect([findUnreadableSectors(fixture, 96), fixture.read(written, 1)]).toEqual([expectedLost, [9]]);
    expect(fixture.scrub(true).lostSectors).toBe(expectedLost.length);
    for (const sector of [5, 37, 69]) fixture.write(sector, 1, 1);
    fixture.advanceTime(1000);
    fixture.controller.fail(locateSector(fixture, 69).disk);
    expect(readAll(fixture)).toEqual([1]);
  });

  test.each([...LAYOUTS, ['raid1', 4]])('is none where %s on %i disks holds no data', async (level, disks) => {
    const fixture = await StoredArrayFixture.create({ ...SMALL, level, disks: String(disks), chunk: '24KiB' });
    const { capacitySectors, lineSectors } = fixture.geometry;
    const lines = [0, 4, 7, capacitySectors / lineSectors - 1];
    fixture.start();
    for (const line of lines) fixture.write(line * lineSectors, lineSectors, 1);
    fixture.stop();
    for (const { cached } of fixture.members)
      cached.fill(7, MEMBER_HEADER_BYTES, MEMBER_HEADER_BYTES + fixture.geometry.shape.dataSectors * 512);
    fixture.start();
    const actual = Array.from({ length: capacitySectors / lineSectors }, (_, line) =>
      fixture.read(line * lineSectors, lineSectors),
    );
    expect(actual).toEqual(actual.map((_, line) => (lines.includes(line) ? 'io-error' : [0])));
  });

  test('is all that an I/O error costs on the last copy', async () => {
    const fixture = await createFilledArray('raid1', 2);
    const { offsetBytes } = locateSector(fixture, 5);
    const medium = fixture.members[0];
    const read = medium.read.bind(medium);
    medium.read = (at, target) => {
      if (at <= offsetBytes && offsetBytes < at + target.length) throw new MediumError('io', 'unreadable sector');
      read(at, target);
    };
    fixture.start().fail(1);
    rebuildDisk(fixture, 1);
    expect([findUnreadableSectors(fixture, 64), fixture.read(6, 500)]).toEqual([[5], [1]]);
  });
});

describe('with both log disks lost, and the other copy too', () => {
  test.each(['while served', 'in a crash'])('%s, only the logged sectors are gone', async (when) => {
    const fixture = await createFilledArray('raid1', 6, { diskSize: '512KiB', nvram: '384KiB' });
    const policy = createManualPolicy({ 5: 'asleep' });
    const { members, store } = fixture.start(policy);
    policy.array.useLog = true;
    fixture.advanceTime(MINUTE_MS);
    for (let sector = 0; !members[5].log; sector += 32) [fixture.write(sector, 32, 2), fixture.advanceTime(100)];
    fixture.runUntilDone((done) => store.checkpoint(done));
    const { batches, copies } = members[5].log;
    const logged = batches.reduce((sum, { dataSectors }) => sum + dataSectors, 0);
    for (const disk of [0, ...copies.map(({ logDisk }) => logDisk.index)]) {
      if (when === 'while served') fixture.controller.fail(disk);
      else fixture.members[disk] = 'missing';
    }
    if (when === 'in a crash') fixture.start();
    fixture.runWhile(() => fixture.controller.health.state !== 'degraded');
    expect(findUnreadableSectors(fixture, 1024)).toEqual([...Array(logged).keys()]);
    expect(fixture.read(512, fixture.geometry.capacitySectors - 512)).toEqual([1]);
    expect([fixture.write(0, logged, 3), fixture.read(0, logged)]).toEqual(['ok', [3]]);
  });
});

describe('a new NVRAM', () => {
  test('takes the checksums from the members, and then replaces their copy', async () => {
    const fixture = await createFilledArray('raid1', 2);
    fixture.nvram = 'missing';
    fixture.recreateNvram();
    corruptSector(fixture, 3, 0);
    fixture.start();
    fixture.stop();
    fixture.members[0].cached.fill(0, MEMBER_HEADER_BYTES + 5000);
    fixture.start(createManualPolicy({ 1: 'asleep' }));
    expect(readAll(fixture)).toEqual([1]);
  });

  test.each(LAYOUTS)('after a crash of %s keeps writes whose checksums were not yet saved', async (level, disks) => {
    const fixture = await createFilledArray(level, disks);
    fixture.start();
    fixture.write(0, fixture.geometry.capacitySectors / 4, 2);
    fixture.advanceTime(2000);
    fixture.nvram = 'missing';
    fixture.recreateNvram();
    const { health, store } = fixture.start();
    expect(fixture.read(0, fixture.geometry.capacitySectors / 4)).toEqual([2]);
    fixture.runWhile(() => health.state !== 'optimal');
    fixture.advanceTime(2 * MINUTE_MS);
    expect([...store.checksums.all.values()].map(({ coverage }) => coverage)).not.toContain('adopting');
  });
});

describe.each(LAYOUTS)('a member of %s that was truncated and extended again', (level, disks) => {
  const wipe = ({ members }, disk) => members[disk].cached.fill(0, MEMBER_HEADER_BYTES + 5000);
  const loseNvram = (fixture) => {
    fixture.nvram = 'missing';
    fixture.recreateNvram();
  };

  test.each([
    ['is lost', loseNvram],
    ['is truncated too', ({ nvram, layout }) => nvram.cached.fill(0, layout.checksumsOffsetBytes)],
  ])('is not taken for unwritten where the NVRAM %s', async (_, corruption) => {
    for (let victim = 0; victim < disks; victim++) {
      const fixture = await createFilledArray(level, disks);
      wipe(fixture, victim);
      corruption(fixture);
      expect(fixture.examineArray().members[victim].problem).toBe('wiped');
      fixture.start();
      expect(readAll(fixture)).toEqual([1]);
    }
  });

  test('has its checksums restored automatically, and so survives loss of the NVRAM', async () => {
    const fixture = await createFilledArray(level, disks, { diskSize: '1200KiB' });
    wipe(fixture, 0);
    fixture.start();
    fixture.stop();
    loseNvram(fixture);
    const { health } = fixture.start();
    expect([readAll(fixture), health.state]).toEqual([[1], 'optimal']);
  });
});

test('a cache of two pages serves tables of many, and does not grow', async () => {
  const fixture = await StoredArrayFixture.create({ ...SMALL, level: 'raid1', disks: '2', diskSize: '4MiB' });
  fixture.checksumCachePages = 2;
  const { store } = fixture.start();
  for (let sector = 0; sector < 8192; sector += 512) fixture.write(sector, 8, 1);
  fixture.advanceTime(1000);
  expect(fixture.scrub().mismatches).toBe(0);
  expect(store.checksums.cache.pages).toHaveLength(2);
  expect(getMemberFileBytes(fixture.geometry) - getMemberFileBytes(fixture.geometry, 1)).toBeGreaterThan(8 * 4096);
});
