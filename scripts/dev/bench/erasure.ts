/** Reed-Solomon on the SIMD kernel, copies in and out included, beside a plain copy of the same data bytes. */
import { ReedSolomon } from '../../../firmware/layout/reed-solomon/codec.ts';
import type { Codec } from '../../../firmware/ports.ts';
import { formatBytes } from '../../../firmware/quantities.ts';
import { Random } from '../../../firmware/random.ts';
import { KIB, MIB } from '../../../firmware/units.ts';
import { getCpuSeconds } from './process.ts';
import { printTable } from './table.ts';

/** Stripes are cut from a pool larger than the processor's private caches, as a controller's are. */
const POOL_BYTES = 32 * MIB;
const WARM_UP_SECONDS = 0.15;
const MEASURED_SECONDS = 0.3;

type Job = 'encode' | 'decode' | 'update';

const CASES: readonly [job: Job, n: number, m: number, fragmentBytes: number][] = [
  ['encode', 8, 5, 64 * KIB],
  ['encode', 8, 5, 4 * KIB],
  ['encode', 8, 5, 512],
  ['decode', 8, 5, 64 * KIB],
  ['update', 8, 5, 4 * KIB],
  ['encode', 14, 10, 64 * KIB],
  ['encode', 48, 5, 64 * KIB],
];

function measureStripeRate(stripes: Uint8Array[][], run: (stripe: Uint8Array[]) => void, seconds: number): number {
  const start = getCpuSeconds();
  let stripeCount = 0;
  while (getCpuSeconds() - start < seconds) {
    for (let count = 0; count < 64; count++) run(stripes[stripeCount++ % stripes.length]);
  }
  return stripeCount / (getCpuSeconds() - start);
}

/** Counts data bytes alone. Decoding has lost as many data fragments as the code allows. */
function measureDataRate(codec: Codec, job: Job, m: number, stripes: Uint8Array[][]): number {
  const survivors = Array.from(stripes[0].keys()).slice(-m);
  const run = {
    encode: (stripe: Uint8Array[]): void => codec.encode(stripe),
    decode: (stripe: Uint8Array[]): void => codec.decode(stripe, survivors),
    update: (stripe: Uint8Array[]): void => codec.update(stripe, 1, stripe[1]),
  }[job];
  measureStripeRate(stripes, run, WARM_UP_SECONDS);
  return measureStripeRate(stripes, run, MEASURED_SECONDS) * stripes[0][0].length * (job === 'update' ? 1 : m);
}

function copyFragments(_matrix: unknown, sources: readonly Uint8Array[], targets: readonly Uint8Array[]): void {
  for (const source of sources) targets[0].set(source);
}

export async function runBenchmark(): Promise<void> {
  const random = new Random(1);
  const pool = new Uint32Array(POOL_BYTES / 4).map(() => random.uint32()).buffer;
  const rows = CASES.map(([job, n, m, fragmentBytes]) => {
    const stripes = Array.from({ length: Math.floor(POOL_BYTES / (n * fragmentBytes)) }, (_, stripe) =>
      Array.from({ length: n }, (_, slot) => new Uint8Array(pool, (stripe * n + slot) * fragmentBytes, fragmentBytes)),
    );
    const simd = measureDataRate(new ReedSolomon(n, m), job, m, stripes) / 1e9;
    const copy = measureDataRate(new ReedSolomon(n, m, copyFragments), job, m, stripes) / 1e9;
    const figures = [copy, simd, simd / copy].map((value) => value.toFixed(2));
    return [job, `(${n}, ${m})`, formatBytes(fragmentBytes), ...figures];
  });
  printTable(['job', '(n, m)', 'fragment', 'copy GB/s', 'SIMD GB/s', 'ratio'], rows);
  console.log('Data bytes for each second of CPU time.');
}
