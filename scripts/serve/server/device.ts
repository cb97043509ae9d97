import type { BlockDevice } from '../../../devices/nbd/volume.ts';
import type { Recorder } from '../../../devices/trace/recorder.ts';
import { CACHED_READ_SECTORS_MAX } from '../../../firmware/controller/reader.ts';
import type { AllocationMap } from '../../../firmware/persistence/allocation.ts';
import { allocateHashable } from '../../../firmware/persistence/checksums/hash.ts';
import { reserveRange } from '../../../firmware/persistence/trim/reserve.ts';
import type { Trimmer } from '../../../firmware/persistence/trim/trimmer.ts';
import type { HostRequest } from '../../../firmware/ports.ts';
import { MINUTE_MS, SECTOR_BYTES } from '../../../firmware/units.ts';
import type { LiveArray } from '../../array/lifecycle/live-array.ts';

/** The array as the NBD server sees it. */
export function createBlockDevice(
  { controller, clock, runOptions }: LiveArray,
  recorder: Recorder | null,
): BlockDevice {
  const allocation = controller.allocation as AllocationMap;
  const trimmer = controller.trimmer as Pick<Trimmer, 'trim'>;
  const rotationMs = MINUTE_MS / runOptions.plan.profile.rpm;
  let first = true;
  clock.transitMs = controller.settings.linkOverheadMs;

  function recordRequest(request: HostRequest): void {
    // A replay starts at the first request. Starting on a full rotation gives it the same platter angles.
    if (first) clock.skipTo(Math.ceil(clock.nowMs / rotationMs) * rotationMs);
    first = false;
    recorder?.record(clock.nowMs, request.write, request.sector * SECTOR_BYTES, request.sectors * SECTOR_BYTES);
  }

  return {
    clock,
    capacitySectors: controller.capacitySectors,
    readCacheBytes: controller.settings.readCacheBytes,
    cachedReadBytesMax: CACHED_READ_SECTORS_MAX * SECTOR_BYTES,
    allocate: allocateHashable,
    advance: () => clock.run(),
    onRequests: () => clock.onRequests(),
    onReplies: () => clock.onReplies(),
    submit(request) {
      if (recorder) recordRequest(request);
      controller.submit(request);
    },
    flush: (done) => controller.store.flush(done),
    zero(offsetBytes, lengthBytes, allocate, done) {
      const range = {
        from: Math.floor(offsetBytes / SECTOR_BYTES),
        to: Math.ceil((offsetBytes + lengthBytes) / SECTOR_BYTES),
      };
      trimmer.trim(offsetBytes, lengthBytes, (status) =>
        allocate && status === 'ok' ? reserveRange(controller, range, done) : done(status),
      );
    },
    nextExtent: (written, sector, endSector) => allocation.findNextSector(written, sector, endSector),
  };
}
