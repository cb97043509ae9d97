/** A sector's checksum is its XXH32, whose four lanes form one vector. zlib's CRC-32 would halve read throughput. */

import { LINE_SECTORS_MAX, PAGE_BYTES } from '../../layout/geometry.ts';
import { assembleModule, type Code, doWhile, I32, i32, local, V128, v128 } from '../../simd/wasm.ts';
import { SECTOR_BYTES } from '../../units.ts';
import { CRC_SEGMENT_BYTES, type CrcKernel, createFoldProcedure, foldCrc32 } from './crc32.ts';

const [PRIME_1, PRIME_2, PRIME_3] = [0x9e3779b1 | 0, 0x85ebca77 | 0, 0xc2b2ae3d | 0];
const FIRST_LANES = [(PRIME_1 + PRIME_2) | 0, PRIME_2, 0, -PRIME_1 | 0];
const LAST_ROTATIONS = [1, 7, 12, 18];
const LANES = 4;
const STRIPE_BYTES = 4 * LANES;
/** Interleaving sectors hides the latency of the multiplications. */
const SECTORS_AT_ONCE = 8;

export const HASH_SECTORS_MAX = LINE_SECTORS_MAX;

// Memory layout: checksums, initial lanes, a scratch vector, a copy of the sectors, a CRC segment, the arena.
const FIRST_LANES_AT = 4 * HASH_SECTORS_MAX;
const SCRATCH_AT = FIRST_LANES_AT + STRIPE_BYTES;
const COPY_AT = PAGE_BYTES;
const CRC_SEGMENT_AT = COPY_AT + HASH_SECTORS_MAX * SECTOR_BYTES;
const ARENA_AT = CRC_SEGMENT_AT + CRC_SEGMENT_BYTES;
/** The kernel reads to the end of a group of sectors. */
const OVERRUN_BYTES = SECTORS_AT_ONCE * SECTOR_BYTES;

export interface HashKernel {
  readonly memory: ArrayBuffer;
  /** Hashes the sectors in [`fromBytes`, `toBytes`) of `memory` into its first words. */
  hash(fromBytes: number, toBytes: number): void;
}

/** The two kernels share a module, since each WebAssembly memory reserves gigabytes of address space. */
export function createSimdHashKernel(arenaBytes = 0): HashKernel & CrcKernel {
  const { get, set } = local;
  const [at, toBytes, end, result, prime1, prime2, checksums] = [0, 1, 2, 3, 4, 5, 6];
  const lanes = Array.from({ length: SECTORS_AT_ONCE }, (_, sector) => 7 + sector);
  const plus = (variable: number, step: number): Code => i32.add(get(variable), i32.const(step));
  const splat = (word: number): Code => v128.splat32(i32.const(word));
  const rotated = (variable: number, bits: number): Code =>
    v128.or(v128.shiftLeft32(get(variable), i32.const(bits)), v128.shiftRight32(get(variable), i32.const(32 - bits)));
  const folded = (bits: number): Code => v128.xor(get(checksums), v128.shiftRight32(get(checksums), i32.const(bits)));
  const round = (lane: number, sector: number): Code[] => [
    set(lane, v128.add32(get(lane), v128.mul32(v128.load(sector * SECTOR_BYTES, get(at)), get(prime2)))),
    set(lane, v128.mul32(rotated(lane, 13), get(prime1))),
    // V8 would hoist all loads and run out of registers. It moves no load across a store.
    v128.store(SCRATCH_AT, i32.const(0), get(lane)),
  ];
  const column = lanes.length + lanes[0];
  /** Finalises four sectors at once: the same lane of each goes into one vector. */
  const finish = (first: number): Code[] => {
    const pair = (lane: number, sector: number): Code =>
      v128.shuffle32([lane, LANES + lane, lane, lane], get(lanes[sector]), get(lanes[sector + 1]));
    return [
      set(checksums, splat(SECTOR_BYTES)),
      ...LAST_ROTATIONS.flatMap((bits, lane) => [
        set(column, v128.shuffle32([0, 1, LANES, LANES + 1], pair(lane, first), pair(lane, first + 2))),
        set(checksums, v128.add32(get(checksums), rotated(column, bits))),
      ]),
      set(checksums, v128.mul32(folded(15), get(prime2))),
      set(checksums, v128.mul32(folded(13), splat(PRIME_3))),
      v128.store(4 * first, get(result), folded(16)),
    ];
  };
  const step = [
    ...lanes.map((lane) => set(lane, v128.load(FIRST_LANES_AT, i32.const(0)))),
    set(end, plus(at, SECTOR_BYTES)),
    doWhile([...lanes.flatMap(round), set(at, plus(at, STRIPE_BYTES))], i32.lessThan(get(at), get(end))),
    ...[0, LANES].flatMap(finish),
    set(result, plus(result, 4 * SECTORS_AT_ONCE)),
    set(at, plus(at, (SECTORS_AT_ONCE - 1) * SECTOR_BYTES)),
  ];
  const body = [
    set(prime1, splat(PRIME_1)),
    set(prime2, splat(PRIME_2)),
    doWhile(step, i32.lessThan(get(at), get(toBytes))),
  ];
  const locals = [I32, I32, ...new Array<number>(column - result).fill(V128)];
  const binary = assembleModule(
    [{ name: 'hash', parameters: 2, locals, body }, createFoldProcedure()],
    ARENA_AT + arenaBytes + OVERRUN_BYTES,
  );
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(binary));
  const memory = (exports.memory as WebAssembly.Memory).buffer;
  new Int32Array(memory, FIRST_LANES_AT).set(FIRST_LANES);
  return {
    memory,
    hash: exports.hash as HashKernel['hash'],
    fold: exports.fold as CrcKernel['fold'],
    segment: new Uint8Array(memory, CRC_SEGMENT_AT, CRC_SEGMENT_BYTES),
  };
}

export class SectorHasher {
  private readonly bytes: Uint8Array;
  private readonly results: Int32Array;
  /** XORed into every checksum, so that a hole in the table matches a hole in the data. */
  private readonly zeroSectorHash: number = 0;
  private readonly kernel: HashKernel;

  constructor(kernel: HashKernel) {
    this.kernel = kernel;
    this.bytes = new Uint8Array(kernel.memory);
    this.results = new Int32Array(kernel.memory, 0, HASH_SECTORS_MAX);
    this.zeroSectorHash = this.computeChecksums(new Uint8Array(SECTOR_BYTES), new Int32Array(1))[0];
  }

  /** Memory that is hashed in place. The kernel's `arenaBytes` must be at least `bytes`. */
  getArena(bytes: number): Uint8Array {
    return this.bytes.subarray(ARENA_AT, ARENA_AT + bytes);
  }

  /** Fills and returns `checksums`, for at most `HASH_SECTORS_MAX` sectors. */
  computeChecksums(sectors: Uint8Array, checksums: Int32Array): Int32Array {
    const { kernel, results, zeroSectorHash } = this;
    const { length } = sectors;
    const inPlace = length > PAGE_BYTES && sectors.buffer === kernel.memory;
    const at = inPlace ? sectors.byteOffset : COPY_AT;
    if (!inPlace) this.bytes.set(sectors, at);
    kernel.hash(at, at + length);
    for (let sector = 0, count = length / SECTOR_BYTES; sector < count; sector++)
      checksums[sector] = results[sector] ^ zeroSectorHash;
    return checksums;
  }
}

let shared: { readonly kernel: CrcKernel; readonly hasher: SectorHasher } | null = null;

function createShared(arenaBytes: number): NonNullable<typeof shared> {
  const kernel = createSimdHashKernel(arenaBytes);
  return { kernel, hasher: new SectorHasher(kernel) };
}

/** Allocates memory that `computeChecksums` hashes without copying, until the next call. */
export function allocateHashable(bytes: number): Uint8Array {
  shared = createShared(bytes);
  return shared.hasher.getArena(bytes);
}

/** The kernel is created on first use, so a run that stores nothing never builds it. */
export function computeChecksums(sectors: Uint8Array, checksums: Int32Array): Int32Array {
  shared ??= createShared(0);
  return shared.hasher.computeChecksums(sectors, checksums);
}

/** The same result as zlib's `crc32`. */
export function computeCrc32(bytes: Uint8Array, seed: number): number {
  shared ??= createShared(0);
  return foldCrc32(shared.kernel, bytes, seed);
}
