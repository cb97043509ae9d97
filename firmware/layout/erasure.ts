import { InputError } from '../errors.ts';
import type { Layout } from './layout.ts';
import { ReedSolomon } from './reed-solomon/codec.ts';
import { FIELD_SIZE } from './reed-solomon/field.ts';

/** Each fragment needs a distinct element of GF(2^8). */
const DISKS_MAX = FIELD_SIZE;

function checkGeometry(n: number, m: number, disks: number): void {
  const level = `erasure:${n},${m}`;
  if (!Number.isInteger(n) || !Number.isInteger(m) || m < 1 || m >= n || n > DISKS_MAX) {
    throw new InputError(
      `${level}: N counts all fragments and M those that hold data, so 1 <= M < N <= ${DISKS_MAX}; ` +
        'for 5 data and 3 redundant fragments write erasure:8,5',
    );
  }
  if (disks > DISKS_MAX) throw new InputError(`${level} takes at most ${DISKS_MAX} disks, not ${disks}`);
  if (disks < n || disks % n !== 0) {
    const below = Math.floor(disks / n) * n;
    const nearest = [below, below + n].filter((count) => count >= n && count <= DISKS_MAX);
    throw new InputError(
      `${level} needs a multiple of ${n} disks, not ${disks}; use --disks ${nearest.join(' or ') || n}`,
    );
  }
}

/**
 * Any `m` of `n` fragments reconstruct a stripe. The first `m` disks of each group hold the original data and the
 * others hold only redundancy, so those can sleep.
 */
export function createErasure(n: number, m: number, disks: number): Layout {
  checkGeometry(n, m, disks);
  return {
    level: `erasure:${n},${m}`,
    disks,
    groups: disks / n,
    width: n,
    dataWidth: m,
    striped: true,
    rotates: false,
    diskOf: (group, _stripe, slot) => group * n + slot,
    createCodec: () => new ReedSolomon(n, m),
  };
}
