import { InputError } from '../errors.ts';
import type { Layout } from './layout.ts';
import { ReedSolomon } from './reed-solomon/codec.ts';
import { XOR_CODEC } from './xor.ts';

/**
 * One or two parity fragments a stripe: on the last disks (RAID-4), or left-symmetric (RAID-5 and RAID-6), where parity
 * steps one disk down with each stripe and the data starts on the disk after it.
 */
export function createParity(level: string, disks: number, rotates: boolean, parities = 1): Layout {
  if (disks < parities + 2) throw new InputError(`${level} needs --disks ${parities + 2} or more, not ${disks}`);
  const leftSymmetric = (_group: number, stripe: number, slot: number): number => {
    const disk = slot - (stripe % disks);
    return disk < 0 ? disk + disks : disk;
  };
  return {
    level,
    disks,
    groups: 1,
    width: disks,
    dataWidth: disks - parities,
    striped: true,
    rotates,
    diskOf: rotates ? leftSymmetric : (_group, _stripe, slot) => slot,
    createCodec: () => (parities === 1 ? XOR_CODEC : new ReedSolomon(disks, disks - parities)),
  };
}
