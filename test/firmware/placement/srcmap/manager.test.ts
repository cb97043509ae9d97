import { describe, expect, test } from 'vitest';
import { SCHEMES } from '../../../../firmware/placement/srcmap/schemes.ts';
import { Random } from '../../../../firmware/random.ts';
import { createSample, createVolumeFixture, MINUTE_MS } from './fixture.ts';

const SEEDS = Number(process.env.ERAID_SEEDS ?? 3);
const SPIN_UP_MS = 10_900;

/** Volume 1 has its working set on disk 0, and its own disk is in standby. */
function createConsolidatedFixture(options = {}) {
  const fixture = createVolumeFixture({
    history: [createSample([0, 1, 2, 3], 1000), createSample([0, 1])],
    ...options,
  });
  fixture.wait(3 * MINUTE_MS);
  expect(fixture.getPowerStates()).toEqual(['idle', 'standby']);
  return fixture;
}

function readSteadily({ send, wait }, volumeSectors, iops, ms) {
  for (let left = ms; left > 0; left -= 1000 / iops) {
    for (const sector of volumeSectors) send(false, sector, 8);
    wait(1000 / iops);
  }
}

describe('a volume on its replica', () => {
  test('is copied there by throttled I/O, and only then does its disk stop', () => {
    const { write, read, wait, clock, getPowerStates, manager, disks, spinUps } = createVolumeFixture({
      timeoutMs: 0,
      timing: { syncGapMs: 1000 },
    });
    for (let block = 0; block < 40; block++) write(0, block, 1);
    for (let block = 0; block < 10; block++) write(1, 2 * block, block + 1);
    clock.runUntil(10 * MINUTE_MS + 18_000);
    expect(getPowerStates()[1]).not.toMatch(/standby|transition/);
    wait(4000);
    expect(getPowerStates()).toEqual(['idle', 'standby']);
    expect([manager.synchroniser.ops, manager.synchroniser.copiedBytes]).toEqual([20, 10 * 4096]);
    expect(disks.map((disk) => disk.opsDone)).toEqual([50, 20]);
    expect(read(1, 18).bytes).toEqual([10]);
    expect(spinUps()).toEqual([0, 0]);
  });

  test('off-loads writes, reports them in dirtyBytes, and writes them back when its primary is active again', () => {
    const fixture = createConsolidatedFixture();
    const { write, read, manager, spinUps, wait, disks } = fixture;
    write(1, 500, 7);
    expect(read(1, 500).bytes).toEqual([7]);
    expect([manager.dirtyBytes, spinUps()]).toEqual([4096, [0, 0]]);
    readSteadily(fixture, [0], 80, 7 * MINUTE_MS);
    wait(MINUTE_MS);
    expect([manager.dirtyBytes, spinUps()]).toEqual([0, [0, 1]]);
    const opsBefore = disks[1].opsDone;
    expect(read(1, 500).bytes).toEqual([7]);
    expect(disks[1].opsDone).toBe(opsBefore + 1);
  });

  test('wakes its primary once for a run of misses, and adds their blocks to the replica', () => {
    const { read, wait, manager, spinUps, getPowerStates } = createConsolidatedFixture();
    expect(read(1, 1).ms).toBeLessThan(20);
    expect(read(1, 100).ms).toBeGreaterThan(SPIN_UP_MS);
    expect(read(1, 200).ms).toBeLessThan(20);
    wait(MINUTE_MS);
    expect(getPowerStates()[1]).toBe('idle');
    wait(2 * MINUTE_MS);
    expect(Math.max(read(1, 100).ms, read(1, 200).ms)).toBeLessThan(20);
    expect([spinUps(), manager.subVolumes[1].readMisses, manager.redirector.spinUpWaits]).toEqual([[0, 1], 2, 1]);
  });

  test('evicts the least recently used block', () => {
    // Six blocks are sampled, so 8 of spare space leave volume 1 its own 2 and 2 of scratch.
    const { read, wait } = createConsolidatedFixture({ spareBlocks: 8 });
    for (const block of [100, 200, 0, 300]) read(1, block);
    wait(3 * MINUTE_MS);
    for (const block of [0, 100, 200, 300]) expect(read(1, block).ms).toBeLessThan(20);
    expect(read(1, 1).ms).toBeGreaterThan(SPIN_UP_MS);
  });

  test('drains a full scratch space to its primary, and loses nothing', () => {
    const { write, read, wait, manager, getPowerStates } = createConsolidatedFixture({ spareBlocks: 8 });
    for (let block = 10; block < 30; block++) write(1, block, block);
    expect(manager.redirector.overflowWrites).toBeGreaterThan(0);
    wait(3 * MINUTE_MS);
    expect(getPowerStates()[1]).toBe('standby');
    expect(manager.dirtyBytes).toBeLessThan(4 * 4096);
    for (let block = 10; block < 30; block++) expect(read(1, block).bytes).toEqual([block]);
  });

  test('keeps its primary spinning once the start/stop budget is exhausted', () => {
    const { read, wait, spinUps, getPowerStates } = createConsolidatedFixture({ cyclesPerDay: 3 });
    for (let block = 100; block < 110; block++) {
      read(1, block);
      wait(5 * MINUTE_MS);
    }
    expect([spinUps()[1], getPowerStates()[1]]).toEqual([3, 'idle']);
    wait(24 * 60 * MINUTE_MS);
    expect(getPowerStates()[1]).toBe('standby');
  });
});

test('copies on active disks are kept synchronised, so a later remap has nothing to move', () => {
  const history = [createSample([0, 1, 2, 3], 1000, 45), createSample([0, 1], 0, 45)];
  const { write, clock, manager, getPowerStates } = createVolumeFixture({ history });
  write(1, 9, 9);
  clock.runUntil(9 * MINUTE_MS);
  expect([manager.synchroniser.ops, getPowerStates()]).toEqual([2, ['idle', 'idle']]);
  clock.runUntil(11 * MINUTE_MS);
  expect([manager.synchroniser.ops, getPowerStates()]).toEqual([2, ['idle', 'standby']]);
});

describe('degradation', () => {
  const getCauses = (timing, iops, minutes) => {
    const fixture = createConsolidatedFixture({
      timing: { intervalMs: 120 * MINUTE_MS, degradedForMs: 5 * MINUTE_MS, ...timing },
    });
    readSteadily(fixture, [0, 8192], iops, minutes * MINUTE_MS);
    fixture.wait(10 * MINUTE_MS);
    return fixture.consolidations.map(({ cause, activeDisks }) => `${cause} ${activeDisks}`);
  };

  test('activates a disk when a load over capacity persists, and not before', () => {
    expect(getCauses({}, 30, 4)).toEqual(['interval 0']);
    expect(getCauses({}, 20, 6)).toEqual(['interval 0']);
    expect(getCauses({}, 30, 6)).toEqual(['interval 0', 'degradation 0,1']);
  });

  test('or when responses stay slow under it', () => {
    expect(getCauses({ degradedAboveMs: 0.01 }, 5, 6)).toEqual(['interval 0', 'degradation 0,1']);
  });
});

/** Keeps a scheme's replicas, and serves each sub-volume from any of its copies at any time. */
function withRandomRemaps(createScheme, random) {
  return (storage) => {
    const { disks, mirrors, createLayout: arrange } = createScheme(storage);
    const createRandomLayout = (samples) => {
      const { replicas } = arrange(samples);
      const plan = () => {
        const targetDisks = replicas.map(({ locations: sites }, index) =>
          random.pick([storage.extents[index].volume, ...sites.map(({ disk }) => disk)]),
        );
        return { targetDisks, active: disks.map((_, disk) => targetDisks.includes(disk) || random.chance(0.2)) };
      };
      return { replicas, plan };
    };
    return { disks, mirrors, createLayout: createRandomLayout };
  };
}

/** Issues overlapping I/O of any size on tiny replicas, and checks reads against the last write to each sector. */
function runStressTest(name, seed, payload) {
  const random = new Random(seed, 1);
  const cyclesPerDay = random.pick([4, Infinity, Infinity]);
  const { manager, send, wait, clock, disks, storage } = createVolumeFixture({
    ...{ scheme: withRandomRemaps(SCHEMES[name], new Random(seed, 2)), payload, cyclesPerDay },
    ...{ capacities: [50, 60, 70, 80], blocks: 24, spareBlocks: random.pick([24, 48, 150]) },
    ...{ subVolumes: 1 + (seed % 2), timeoutMs: random.pick([0, 3000]) },
    timing: { intervalMs: random.pick([1000, 15_000]), sampleMs: 500, syncGapMs: random.pick([0, 10, 200]) },
  });
  const latest = new Int32Array(manager.capacitySectors);
  const endsMs = [];
  let stale = 0;
  const read = (sector, sectors) => {
    const expected = latest.slice(sector, sector + sectors);
    const words = new Int32Array(sectors * 128).fill(-1);
    send(false, sector, sectors, payload ? new Uint8Array(words.buffer) : null, () => {
      endsMs.push(clock.nowMs);
      if (payload && expected.some((marker, index) => words[index * 128] !== marker)) stale++;
    });
  };
  const requests = 3000;
  for (let serial = 1; serial <= requests; serial++) {
    const sectors = 1 + random.below(random.pick([3, 12, 60]));
    const sector = random.below(latest.length - sectors + 1);
    if (random.chance(0.5)) read(sector, sectors);
    else {
      const words = new Int32Array(sectors * 128);
      for (let index = 0; index < sectors; index++) {
        latest[sector + index] = serial * 1000 + index;
        words.fill(latest[sector + index], index * 128, (index + 1) * 128);
      }
      send(true, sector, sectors, payload ? new Uint8Array(words.buffer) : null, () => endsMs.push(clock.nowMs));
    }
    wait(random.exponential(random.chance(0.01) ? 20_000 : 15));
  }
  read(0, latest.length);
  wait(2 * MINUTE_MS);

  expect([stale, endsMs.length]).toEqual([0, requests + 1]);
  expect(manager.subVolumes.some(({ remaps }) => remaps > 2) || storage.spareBlocks < 48).toBe(true);
  const usages = disks.map((disk) => disk.getUsage());
  for (const { seconds, spinUps } of usages) {
    expect(seconds.active + seconds.idle + seconds.standby + seconds.transition).toBeCloseTo(clock.nowMs / 1000, 6);
    expect(spinUps).toBeLessThanOrEqual(cyclesPerDay);
  }
  return { endsMs, usages };
}

describe.each(['srcmap', 'caching-2', 'replication'])('%s under any remaps', (name) => {
  test.each(Array.from({ length: SEEDS }, (_, index) => index + 1))('never reads stale data (seed %i)', (seed) => {
    expect(runStressTest(name, seed, true)).toEqual(runStressTest(name, seed, false));
  });
});
