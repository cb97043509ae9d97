import type { Nvram } from '../cache/nvram.ts';
import type { Geometry } from '../layout/geometry.ts';
import { NO_LINE } from '../lines/lines.ts';
import type { Member } from '../members/member.ts';
import { MediumError } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import type { MemberMedium } from './member-medium.ts';

interface BlankRowDependencies {
  readonly geometry: Geometry;
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
}

/**
 * Whether a scrub or rebuild has nothing to do in a row: on every working member it is a hole, with no pending write,
 * and its checksums are those of zeros. A hole alone may be a lost write, and the checksums alone would hide corruption
 * of written zeros.
 */
export function isRowBlank({ geometry, groups, nvram }: BlankRowDependencies, group: number, row: number): boolean {
  const sector = row * geometry.lineSectors;
  try {
    return groups[group].every(({ health, index, medium }) => {
      if (health === 'failed') return true;
      const memberMedium = medium as MemberMedium;
      return (
        nvram.pending.find(index, row) === NO_LINE &&
        memberMedium.checksums.expectsZeros(sector, geometry.lineSectors) &&
        memberMedium.findData(sector * SECTOR_BYTES) >= (sector + geometry.lineSectors) * SECTOR_BYTES
      );
    });
  } catch (error) {
    // Reading the row hits the same error, at a point where it can be handled.
    if (error instanceof MediumError) return false;
    throw error;
  }
}
