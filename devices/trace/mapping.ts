/** From the devices and offsets of a trace to the sectors of one array. */
import { InputError } from '../../firmware/errors.ts';
import { formatBytes } from '../../firmware/quantities.ts';
import { SECTOR_BYTES } from '../../firmware/units.ts';
import { formatCountedNoun } from '../input/errors.ts';
import type { Batch } from '../workload/batch.ts';
import { SpreadAllocator } from './spread.ts';
import type { VolumeLayout } from './volume-layout.ts';

export const MAPPINGS = ['auto', 'spread', 'identity', 'wrap'] as const;
export type Mapping = (typeof MAPPINGS)[number];

function placeVolumes(
  { count, device, offsetBytes, lengthBytes }: Batch,
  { startsBytes, sizesBytes }: Exclude<VolumeLayout, { rejection: string }>,
): void {
  for (let row = 0; row < count; row++) {
    if (!(offsetBytes[row] + lengthBytes[row] <= sizesBytes[device[row]]))
      throw new InputError('the trace changed while it was being read; replay a copy of it');
    offsetBytes[row] += startsBytes[device[row]];
  }
}

export class AddressMapper {
  private readonly capacityBytes: number;
  private readonly allocator: SpreadAllocator | null;
  private unalignedCount = 0;
  private emptyCount = 0;
  private wrappedCount = 0;
  private readonly mapping: Exclude<Mapping, 'auto'> | VolumeLayout;
  private readonly deviceNames: readonly string[];

  /** `mapping` is a `VolumeLayout` for `auto`. */
  constructor(mapping: Exclude<Mapping, 'auto'> | VolumeLayout, capacityBytes: number, deviceNames: readonly string[]) {
    this.mapping = mapping;
    this.deviceNames = deviceNames;
    this.capacityBytes = capacityBytes - (capacityBytes % SECTOR_BYTES);
    const spreads = typeof mapping === 'string' ? mapping === 'spread' : 'rejection' in mapping;
    this.allocator = spreads ? new SpreadAllocator(this.capacityBytes) : null;
  }

  /** No request may be longer than the array. */
  map(batch: Batch): void {
    this.align(batch);
    if (this.allocator) this.allocator.mapBatch(batch);
    else if (typeof this.mapping === 'string') this.wrap(batch);
    else if ('startsBytes' in this.mapping) placeVolumes(batch, this.mapping);
  }

  /** Returns what `auto` hides if it had to spread the trace, for the verdict. */
  getCaveats(): string[] {
    const { mapping } = this;
    if (typeof mapping === 'string' || !('rejection' in mapping)) return [];
    return [
      `The trace was spread over every disk, which hides any disk that it leaves idle, and changes its seeks: ${mapping.rejection}.`,
    ];
  }

  getWarnings(): string[] {
    const devices = this.deviceNames.length;
    const array = `the ${formatBytes(this.capacityBytes)} array`;
    const arrangement = typeof this.mapping === 'string' ? 'overlap' : 'lie end to end, in the order of their names';
    const warnings = this.allocator?.getWarnings(formatCountedNoun(devices, 'device'), array) ?? [
      `kept the trace's own offsets on ${array}${devices > 1 ? `, where its ${devices} devices ${arrangement}` : ''}`,
    ];
    if (this.wrappedCount > 0)
      warnings.push(`wrapped ${formatCountedNoun(this.wrappedCount, 'request')} round the end of the array`);
    if (this.unalignedCount > 0)
      warnings.push(`rounded ${formatCountedNoun(this.unalignedCount, 'request')} to whole sectors`);
    if (this.emptyCount > 0)
      warnings.push(`gave one sector to each of ${formatCountedNoun(this.emptyCount, 'request')} of no length`);
    return warnings;
  }

  private align({ count, offsetBytes, lengthBytes }: Batch): void {
    for (let row = 0; row < count; row++) {
      const offset = offsetBytes[row];
      const length = lengthBytes[row];
      const aligned = Math.floor(offset / SECTOR_BYTES) * SECTOR_BYTES;
      const alignedLength = Math.ceil(length / SECTOR_BYTES) * SECTOR_BYTES;
      if (aligned === offset && alignedLength === length && length > 0) continue;
      if (length === 0) this.emptyCount++;
      else this.unalignedCount++;
      offsetBytes[row] = aligned;
      lengthBytes[row] = Math.max(SECTOR_BYTES, alignedLength);
    }
  }

  private wrap({ count, offsetBytes, lengthBytes }: Batch): void {
    const { capacityBytes } = this;
    for (let row = 0; row < count; row++) {
      const endBytes = offsetBytes[row] + lengthBytes[row];
      if (endBytes <= capacityBytes) continue;
      if (this.mapping === 'identity') {
        throw new InputError(
          `a request ends at byte ${endBytes}, past the array's ${capacityBytes}; ` +
            'give --map spread or --map wrap, or a larger array',
        );
      }
      this.wrappedCount++;
      offsetBytes[row] = Math.min(offsetBytes[row] % capacityBytes, capacityBytes - lengthBytes[row]);
    }
  }
}
