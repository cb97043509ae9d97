/**
 * Write off-loading (Narayanan, Donnelly and Rowstron, FAST 2008), with each group as a volume. A volume stops after
 * `readIdleMs` without a disk read and `writeIdleMs` without a disk write. Its writes are then off-loaded, and it spins
 * up for a read miss, or once a disk has `limitBytes` in the NVRAM.
 *
 * The controller places the data: in the NVRAM first, then in logs on two spinning disks of other groups. One disk of
 * each group never uses a log, and off-loaded data is not read back from one.
 *
 * @type {import('eraid').PolicyFactory}
 */
export default function createWriteOffloading({ readIdleMs = 60_000, writeIdleMs = 10_000, limitBytes = 2 ** 30 }) {
  const volumes = [];

  function setVolumeMode(array, volume, mode) {
    for (const { index } of volume.disks) array.setMode(index, mode);
  }

  function postponeStop(array, volume, delayMs) {
    if (array.nowMs + delayMs <= volume.stopAtMs) return;
    volume.stopAtMs = array.nowMs + delayMs;
    volume.cancelStop?.();
    volume.cancelStop = array.setTimer(delayMs, () => setVolumeMode(array, volume, 'asleep'));
  }

  /** Reads and writes count once they reach a disk's queue, so a cache hit keeps no volume spinning. */
  function updateVolume(array, diskIndex) {
    const volume = volumes[array.disks[diskIndex].group];
    const sumCounter = (name) => volume.disks.reduce((sum, disk) => sum + disk[name], 0);
    const [reads, writes] = [sumCounter('homeReads'), sumCounter('writes')];
    if (reads > volume.reads) {
      setVolumeMode(array, volume, 'awake');
      postponeStop(array, volume, readIdleMs);
    }
    if (writes > volume.writes && array.nowMs < volume.stopAtMs) postponeStop(array, volume, writeIdleMs);
    Object.assign(volume, { reads, writes });
  }

  return {
    start(array) {
      array.useLog = true;
      array.bufferBytes = limitBytes;
      for (const [group, disks] of Map.groupBy(array.disks, (disk) => disk.group)) {
        volumes[group] = { disks, reads: 0, writes: 0, stopAtMs: -Infinity };
        postponeStop(array, volumes[group], readIdleMs);
      }
    },
    onPowerChange: updateVolume,
  };
}
