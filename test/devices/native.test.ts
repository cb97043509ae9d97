import { expect, test } from 'vitest';
import { allocateAligned } from '../../devices/native.ts';
import { SlabAllocator } from '../../firmware/lines/slabs.ts';
import { KIB, MIB } from '../../firmware/units.ts';

test.runIf(process.platform === 'linux').for([
  [512, 4 * KIB],
  [MIB, 4 * KIB],
  [4 * MIB, 2 * MIB],
])('%i bytes of payload memory are zeroed, and aligned to %i', ([lengthBytes, alignmentBytes]) => {
  const bytes = allocateAligned(lengthBytes);
  expect(Buffer.alloc(lengthBytes).equals(bytes)).toBe(true);
  expect(process.getBuiltinModule('node:ffi').getRawPointer(bytes) % BigInt(alignmentBytes)).toBe(0n);
});

test('the bytes, words and views of an aligned slab are the same memory', () => {
  const allocator = new SlabAllocator(4 * KIB, allocateAligned);
  for (const index of [0, 63, 64, 1500]) {
    allocator.write(index, 8, Uint8Array.of(7, 7, 7, 7));
    const slab = allocator.getSlab(index);
    expect([...allocator.createView(index, 7, 6)]).toEqual([0, 7, 7, 7, 7, 0]);
    expect(slab.words[(allocator.getOffsetBytes(slab, index) + 8) / 4]).toBe(0x07070707);
  }
});
