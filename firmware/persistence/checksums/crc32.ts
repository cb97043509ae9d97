/**
 * zlib's CRC-32 for long inputs. Node's zlib has no SIMD for it, and would take a tenth of a small write's time.
 *
 * x^300 + x^155 + x^117 + x^89 + 1 is a multiple of the CRC's polynomial, and remains one with x^128 for x. So moving a
 * vector, by XOR, into those at `DISTANCES` after it leaves the CRC unchanged, and only the last 300 are left for zlib.
 * This is known as the Chorba method.
 */
import { crc32 } from 'node:zlib';
import { doWhile, i32, local, type Procedure, V128, VECTOR_BYTES, v128 } from '../../simd/wasm.ts';
import { KIB } from '../../units.ts';

const DISTANCES = [145, 183, 211, 300];
const TAIL_BYTES = 300 * VECTOR_BYTES;
const SEGMENT_BYTES_MIN = 2 * TAIL_BYTES;
export const CRC_SEGMENT_BYTES: number = 256 * KIB;
/** The seed that makes zlib's register zero. */
const ZERO_REGISTER_SEED = 0xffffffff;

export interface CrcKernel {
  /** `CRC_SEGMENT_BYTES` of the kernel's memory. */
  readonly segment: Uint8Array;
  /** Moves the vectors in [`fromBytes`, `toBytes`) of that memory. */
  fold(fromBytes: number, toBytes: number): void;
}

export function createFoldProcedure(): Procedure {
  const { get, set } = local;
  const [at, toBytes, vector] = [0, 1, 2];
  const xorInto = (offsetBytes: number) =>
    v128.store(offsetBytes, get(at), v128.xor(v128.load(offsetBytes, get(at)), get(vector)));
  const step = [
    set(vector, v128.load(0, get(at))),
    ...DISTANCES.map((distance) => xorInto(distance * VECTOR_BYTES)),
    set(at, i32.add(get(at), i32.const(VECTOR_BYTES))),
  ];
  return { name: 'fold', parameters: 2, locals: [V128], body: [doWhile(step, i32.lessThan(get(at), get(toBytes)))] };
}

export function foldCrc32({ segment, fold }: CrcKernel, bytes: Uint8Array, seed: number): number {
  let checksum = seed;
  let rest = bytes;
  while (rest.length >= SEGMENT_BYTES_MIN) {
    const lengthBytes = Math.min(rest.length, CRC_SEGMENT_BYTES);
    segment.set(rest.subarray(0, lengthBytes));
    // The initial register is equivalent to an XOR into the first four bytes.
    for (let index = 0; index < 4; index++) segment[index] ^= ~checksum >>> (8 * index);
    const foldedBytes = (lengthBytes - TAIL_BYTES) & -VECTOR_BYTES;
    fold(segment.byteOffset, segment.byteOffset + foldedBytes);
    checksum = crc32(segment.subarray(foldedBytes, lengthBytes), ZERO_REGISTER_SEED);
    rest = rest.subarray(lengthBytes);
  }
  return rest.length > 0 ? crc32(rest, checksum) : checksum;
}
