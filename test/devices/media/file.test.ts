import { fdatasync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FileMedium } from '../../../devices/media/file.ts';
import { OverlayMedium } from '../../../devices/media/overlay.ts';
import { Random } from '../../../firmware/random.ts';
import { createTempDirectory } from '../../support/cli.ts';
import { readContent } from './content.ts';

vi.mock('node:fs', { spy: true });

const MIB = 2 ** 20;

function createFilledFile(bytes, atBytes = 0) {
  const medium = FileMedium.create(join(createTempDirectory(), 'disk.img'), atBytes + bytes);
  onTestFinished(() => medium.close());
  medium.write(atBytes, Buffer.alloc(bytes, 7));
  medium.flushSync();
  return medium;
}

test('a hole zeroes just its sectors, beyond 4 GiB too, and gives the space back', () => {
  const atBytes = 5 * 2 ** 30;
  const medium = createFilledFile(MIB, atBytes);
  expect(medium.punch(512, atBytes + MIB - 1024)).toBe(true);
  expect(readContent(medium, atBytes, MIB).equals(Buffer.alloc(MIB).fill(7, MIB - 512))).toBe(true);
  expect(medium.sizeBytes).toBe(atBytes + MIB);
  expect(Number(medium.stats().blocks) * 512).toBeLessThan(MIB / 4);
});

test('a writer has the file to itself until it closes, and readers share it', () => {
  const writer = createFilledFile(512);
  const readers = [FileMedium.open(writer.path, false), FileMedium.open(writer.path, false)];
  expect([writer.lock(false), readers[0].lock(true)]).toEqual([true, false]);
  writer.close();
  const next = FileMedium.open(writer.path, true);
  expect([readers[0].lock(true), readers[1].lock(true), next.lock(false)]).toEqual([true, true, false]);
  for (const medium of [...readers, next]) medium.close();
});

test('an overlay reads back its writes and holes, and leaves the file alone', () => {
  const file = createFilledFile(MIB);
  const overlay = new OverlayMedium(file);
  const model = Buffer.alloc(MIB, 7);
  const random = new Random(1);
  const pickRange = () => {
    const bytes = 512 * (1 + random.below(random.pick([3, 30, 600])));
    return [512 * random.below((MIB - bytes) / 512 + 1), bytes];
  };
  for (let step = 0; step < 400; step++) {
    const [offset, bytes] = pickRange();
    const byte = random.chance(0.3) && overlay.punch(offset, bytes) ? 0 : 1 + random.below(255);
    if (byte > 0) overlay.write(offset, Buffer.alloc(bytes, byte));
    model.fill(byte, offset, offset + bytes);
    const [from, length] = pickRange();
    expect(readContent(overlay, from, length).equals(model.subarray(from, from + length)), `step ${step}`).toBe(true);
  }
  expect(readContent(file, 0, MIB).equals(Buffer.alloc(MIB, 7))).toBe(true);
});

test('two flushes run at once, beside one with priority, and every queued one completes, even of a closed file', async () => {
  const media = Array.from({ length: 40 }, () => createFilledFile(512));
  const journal = Object.assign(createFilledFile(512), { hasFlushPriority: true });
  const flushes = [...media, journal].map((medium) => new Promise((resolve) => medium.flush(resolve)));
  expect(fdatasync).toHaveBeenCalledTimes(3);
  expect(fdatasync).toHaveBeenLastCalledWith(journal.descriptor, expect.any(Function));
  media.at(-1).close();
  expect(await Promise.all(flushes)).toEqual(flushes.map(() => null));
});
