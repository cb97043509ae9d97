import { InputError } from '../errors.ts';
import type { Layout } from './layout.ts';
import { XOR_CODEC } from './xor.ts';

/** Disk i is mirrored by disk `disks` − 1 − i, as in the eRAID paper. */
export function createMirrors(level: string, disks: number, striped: boolean): Layout {
  if (disks < 2 || disks % 2 !== 0) {
    throw new InputError(`${level} is made of mirrored pairs, so --disks must be even and at least 2, not ${disks}`);
  }
  return {
    level,
    disks,
    groups: disks / 2,
    width: 2,
    dataWidth: 1,
    striped,
    rotates: false,
    diskOf: (group, _stripe, slot) => (slot === 0 ? group : disks - 1 - group),
    createCodec: () => XOR_CODEC,
  };
}
