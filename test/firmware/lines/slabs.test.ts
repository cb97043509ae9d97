import { expect, test } from 'vitest';
import { SlabAllocator } from '../../../firmware/lines/slabs.ts';

test.for([4096, 65536])('blocks of %i bytes are disjoint, and 256 MiB of them take few slabs', (blockBytes) => {
  const allocator = new SlabAllocator(blockBytes);
  const endBytesBySlab = new Map();
  for (let index = 0; index < 2 ** 28 / blockBytes; index++) {
    const { buffer, byteOffset } = allocator.createView(index, 0, blockBytes);
    if (byteOffset !== (endBytesBySlab.get(buffer) ?? 0)) expect.fail(`block ${index} is at ${byteOffset}`);
    endBytesBySlab.set(buffer, byteOffset + blockBytes);
  }
  expect(endBytesBySlab.size).toBeLessThanOrEqual(12);
  for (const [buffer, endBytes] of endBytesBySlab) expect(endBytes).toBe(buffer.byteLength);
});
