import { assert } from '../../errors.ts';
import type { Codec } from '../../ports.ts';
import { createRecoveryMatrix, createRedundancyMatrix, type Matrix } from './matrix.ts';
import { createSimdKernel, type Kernel } from './simd.ts';

/** A degraded array repeats about one pattern of loss for each group, and it has at most 128 groups. */
const RECOVERIES_MAX = 256;

interface Recovery {
  readonly lost: readonly number[];
  readonly matrix: Matrix;
}

// A kernel is stateless between calls, so all codecs share one.
let sharedKernel: Kernel | undefined;

/** Systematic Reed-Solomon over GF(2^8): `m` data fragments and `n` − `m` redundant ones. */
export class ReedSolomon implements Codec {
  private readonly redundancy: Matrix;
  /** For each data slot, its column of `redundancy`. */
  private readonly columns: Matrix[] = [];
  private readonly recoveries = new Map<string, Recovery>();
  private readonly n: number;
  private readonly m: number;
  private readonly kernel: Kernel;

  constructor(n: number, m: number, kernel?: Kernel) {
    this.n = n;
    this.m = m;
    sharedKernel ??= createSimdKernel();
    this.kernel = kernel ?? sharedKernel;
    this.redundancy = createRedundancyMatrix(n, m);
  }

  encode(fragments: readonly Uint8Array[]): void {
    this.kernel(this.redundancy, fragments.slice(0, this.m), fragments.slice(this.m, this.n), false);
  }

  update(fragments: readonly Uint8Array[], slot: number, delta: Uint8Array): void {
    this.columns[slot] ??= this.redundancy.map((row) => row.subarray(slot, slot + 1));
    this.kernel(this.columns[slot], [delta], fragments.slice(this.m, this.n), true);
  }

  decode(fragments: readonly Uint8Array[], sources: readonly number[]): void {
    const { lost, matrix } = this.getRecovery(sources);
    const pick = (slot: number): Uint8Array => fragments[slot];
    if (lost.length > 0) this.kernel(matrix, sources.map(pick), lost.map(pick), false);
  }

  private getRecovery(sources: readonly number[]): Recovery {
    const key = String.fromCharCode(...sources);
    const cached = this.recoveries.get(key);
    if (cached) return cached;
    assert(sources.length === this.m, `decoding takes ${this.m} fragments, not ${sources.length}`);
    if (this.recoveries.size === RECOVERIES_MAX) this.recoveries.clear();
    const lost = Array.from(sources.keys()).filter((slot) => !sources.includes(slot));
    return this.recoveries.getOrInsert(key, { lost, matrix: createRecoveryMatrix(this.redundancy, sources, lost) });
  }
}
