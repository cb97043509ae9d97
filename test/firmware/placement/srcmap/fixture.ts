import { VirtualClock } from '../../../../devices/clock/virtual.ts';
import { ModelledDisk } from '../../../../devices/disk/disk.ts';
import { DRIVES } from '../../../../devices/disk/drives.ts';
import { MemoryMedium } from '../../../../devices/media/memory.ts';
import { VolumeManager } from '../../../../firmware/placement/srcmap/manager.ts';
import { SCHEMES } from '../../../../firmware/placement/srcmap/schemes.ts';
import { splitVolumes } from '../../../../firmware/placement/srcmap/volumes.ts';

export const MINUTE_MS = 60_000;

export function createStorageConfig({ capacities = [50, 50], blocks = 1024, spareBlocks = 256, subVolumes = 1 } = {}) {
  const volumes = capacities.map((capacityIops, index) => ({
    name: `v${index}`,
    sectors: blocks * 8,
    capacityIops,
    peakWatts: 10,
  }));
  return { volumes, extents: splitVolumes(volumes, subVolumes), spareBlocks, weights: [1, 1, 1, 1] };
}

export function createSample(blocks, requests = 0, recentIops = 0) {
  return { blocks: Float64Array.from(blocks), requests, readMisses: 0, recentIops };
}

/** Small volumes on modelled disks, with intervals of ten minutes. */
export function createVolumeFixture({
  scheme: createScheme = SCHEMES.srcmap,
  history = null,
  payload = true,
  cyclesPerDay = 45,
  timeoutMs = 2 * MINUTE_MS,
  timing = {},
  ...storageOptions
} = {}) {
  const clock = new VirtualClock();
  const storage = createStorageConfig(storageOptions);
  const scheme = createScheme(storage);
  const disks = scheme.disks.map((_, index) => new ModelledDisk(clock, DRIVES['ibm-36z15'], { index }));
  const consolidations = [];
  const manager = new VolumeManager({
    clock,
    storage,
    scheme,
    history,
    cyclesPerDay,
    timing: {
      ...{ intervalMs: 10 * MINUTE_MS, sampleMs: 10 * MINUTE_MS, syncGapMs: 10 },
      ...{ degradedAboveMs: 50, degradedForMs: Infinity, ...timing },
    },
    disks: disks.map((disk) => ({ disk, medium: payload ? new MemoryMedium() : null, timeoutMs })),
    onConsolidation: (consolidation) => consolidations.push(consolidation),
  });
  const wait = (ms) => clock.runUntil(clock.nowMs + ms);
  const send = (write, sector, sectors, data = null, done = () => {}) =>
    manager.submit({ write, sector, sectors, data, arrivalMs: clock.nowMs, done });
  /** Runs a one-block request to completion. A write fills the block with `byte`. */
  const runIo = (write, volume, block, byte = 0xee) => {
    const data = new Uint8Array(4096).fill(byte);
    const startMs = clock.nowMs;
    let ended = false;
    send(write, storage.volumes[0].sectors * volume + block * 8, 8, data, () => {
      ended = true;
    });
    while (!ended) clock.step();
    return { ms: clock.nowMs - startMs, bytes: [...new Set(data)] };
  };
  wait(0);
  return {
    ...{ clock, storage, manager, disks, consolidations, wait, send },
    read: (volume, block) => runIo(false, volume, block),
    write: (volume, block, byte) => runIo(true, volume, block, byte),
    getPowerStates: () => disks.map((disk) => disk.power),
    spinUps: () => disks.map((disk) => disk.getUsage().spinUps),
  };
}
