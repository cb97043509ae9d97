/** Converts a `disksim_disk` block to a datasheet. */
import { InputError } from '../../../firmware/errors.ts';
import type { PartialDatasheet } from '../datasheet.ts';
import type { CacheProfile, Overhead, Overheads, Surface, Zone } from '../profile.ts';
import { readSeekCurve } from './disksim-seek.ts';
import { type Block, parseParameterFile } from './parameter-file.ts';

export interface ImportedDrive {
  readonly datasheet: PartialDatasheet;
  /** The parameters that have no equivalent in a profile. */
  readonly ignored: readonly string[];
}

interface SparingScheme {
  /** What a zone's "Number of spares" is given for. */
  readonly per: 'none' | 'disk' | 'zone' | 'zone-tracks' | 'range' | 'cylinder' | 'track';
  /** Slipped sectors use the spares at the end of the disk, so they reduce the zone's capacity. */
  readonly slipsToEnd?: true;
}

/** By the value of "Sparing scheme used". Spares at the front of a cylinder, or on each track, move to its end. */
const SPARING_SCHEMES: readonly SparingScheme[] = [
  { per: 'none' },
  { per: 'zone-tracks' },
  { per: 'cylinder' },
  { per: 'track' },
  { per: 'cylinder', slipsToEnd: true },
  { per: 'cylinder' },
  { per: 'cylinder', slipsToEnd: true },
  { per: 'disk', slipsToEnd: true },
  { per: 'range' },
  { per: 'zone' },
  { per: 'zone', slipsToEnd: true },
];

function readSurface(model: Block): Surface {
  const layout = model.getBlock('Layout Model', 'dm_layout_g1');
  const heads = model.getNumber('Number of data surfaces');
  const { per, slipsToEnd } = layout.getChoice('Sparing scheme used', SPARING_SCHEMES);
  const rangeCylinders = layout.getNumber('Rangesize for sparing', 1);
  const groupCylinders = per === 'range' ? rangeCylinders : per === 'cylinder' || per === 'track' ? 1 : 0;
  const skewUnits = layout.getText('Skew units', 'sectors');
  let firstLba = 0;
  const zones = layout.getList('Zones').map((item): Zone => {
    const block = layout.getBlock('Zones', 'dm_layout_g1_zone', item);
    const sectorsPerTrack = block.getNumber('Blocks per track');
    const skewScale = block.getText('Skew units', skewUnits) === 'revolutions' ? sectorsPerTrack : 1;
    const spareScale = {
      none: 0,
      disk: 0,
      zone: 1,
      'zone-tracks': sectorsPerTrack,
      range: 1,
      cylinder: 1,
      track: heads,
    };
    const zone = {
      firstCylinder: block.getNumber('First cylinder number'),
      lastCylinder: block.getNumber('Last cylinder number'),
      sectorsPerTrack,
      firstLba,
      trackSkewSectors: block.getNumber('Skew for track switch', 0) * skewScale,
      cylinderSkewSectors: block.getNumber('Skew for cylinder switch', 0) * skewScale,
      reservedSectorsAtStart: block.getNumber('Empty space at zone front'),
      spareSectors: block.getNumber('Number of spares') * spareScale[per],
    };
    const cylinders = zone.lastCylinder - zone.firstCylinder + 1;
    const spareGroups = groupCylinders > 0 ? Math.floor(cylinders / groupCylinders) : 1;
    firstLba += cylinders * heads * sectorsPerTrack - zone.reservedSectorsAtStart - spareGroups * zone.spareSectors;
    if (slipsToEnd) firstLba -= block.getList('slips').length;
    block.markUnread('slips');
    return zone;
  });
  const ungroupedSpares = per === 'none' ? 'none' : per === 'disk' ? 'end-of-disk' : 'end-of-zone';
  return {
    sectors: model.getNumber('Block count'),
    heads,
    cylinders: model.getNumber('Number of cylinders'),
    headOrder: layout.getChoice('LBN-to-PBN mapping scheme', ['ascending', 'alternating', 'alternating'] as const),
    sparesAt: groupCylinders > 0 ? `end-of-every-${groupCylinders}-cylinders` : ungroupedSpares,
    zones,
  };
}

/** A profile has one overhead for each kind of request, so DiskSim's additive ones are summed. */
function readOverheads(disk: Block): Overheads {
  const scale = disk.getNumber('Time scale for overheads', 1);
  const readOverhead = (direction: 'Read' | 'Write', outcome: 'hit' | 'miss'): Overhead => {
    const commonMs =
      disk.getNumber('Per-request overhead time', 0) + disk.getNumber(`${direction} completion overhead`, 0);
    const [afterRead, afterWrite] = ['read', 'write'].map((previous) =>
      Number((scale * (commonMs + disk.getNumber(`${direction} ${outcome} over. after ${previous}`))).toFixed(6)),
    );
    return { afterRead, afterWrite };
  };
  return {
    readHit: readOverhead('Read', 'hit'),
    readMiss: readOverhead('Read', 'miss'),
    writeHit: readOverhead('Write', 'hit'),
    writeMiss: readOverhead('Write', 'miss'),
  };
}

function readCache(disk: Block): CacheProfile {
  const isEnabled = (name: string): boolean => disk.getNumber(name) !== 0;
  // Read-ahead to the end of the track (1) or cylinder (2) has no equivalent.
  const readAhead = disk.getChoice('Buffer continuous read', [
    'off',
    '',
    '',
    'fill-segment',
    'one-track-ahead',
  ] as const);
  if (!readAhead) disk.markUnread('Buffer continuous read');
  return {
    segments: isEnabled('Enable caching in buffer') ? disk.getNumber('Number of buffer segments') : 0,
    segmentSectors: disk.getNumber('Segment size (in blks)'),
    writeSegments: disk.getNumber('Maximum number of write segments'),
    dedicatedWriteSegment: isEnabled('Use separate write segment'),
    readAhead: readAhead || 'fill-segment',
    maxReadAheadSectors: disk.getNumber('Maximum read-ahead (blks)'),
    keepsSectorsPassedBeforeTarget: isEnabled('Read any free blocks'),
    readsHitWrittenData: isEnabled('Allow read hits on write data'),
    writeBack: disk.getChoice('Fast write level', ['off', 'appending-only', 'on'] as const),
    zeroLatencyRead: isEnabled('Immediate buffer read'),
    zeroLatencyWrite: isEnabled('Immediate buffer write'),
  };
}

/** The slowest of the disk and the buses and controllers in `blocks` sets the rate. */
function readBusMsPerSector(disk: Block, blocks: readonly Block[]): number {
  const others = blocks.filter(({ type }) => type === 'disksim_bus' || type === 'disksim_ctlr');
  const names = ['Bulk sector transfer time', 'Read block transfer time'];
  return Math.max(...[disk, ...others].flatMap((block) => names.map((name) => block.getNumber(name, 0))));
}

function selectDisk(blocks: readonly Block[], path: string, name: string | undefined): Block {
  const disks = blocks.filter(({ type }) => type === 'disksim_disk');
  const selected = disks.filter((disk) => name === undefined || disk.name === name);
  if (selected.length === 1) return selected[0];
  if (disks.length === 0) {
    const expected = 'the output of `smartctl --json --all`, or a DiskSim 3 or 4 file with a disksim_disk block';
    throw new InputError(`${path}: no drive was found; expected ${expected}`);
  }
  throw new InputError(`${path}: select a drive with --name: ${disks.map((disk) => disk.name).join(', ')}`);
}

/** `text` is a `.diskspecs` file, or a `.parv` file that sources one. `name` selects among several drives. */
export async function importDiskSim(text: string, path: string, name?: string): Promise<ImportedDrive> {
  const blocks = await parseParameterFile(text, path);
  const disk = selectDisk(blocks, path, name);
  const model = disk.getBlock('Model', 'dm_disk');
  const mechanics = model.getBlock('Mechanical Model', 'dm_mech_g1');
  if (mechanics.getText('Access time type') !== 'trackSwitchPlusRotation') mechanics.markUnread('Access time type');
  const surface = readSurface(model);
  const busMsPerSector = readBusMsPerSector(disk, blocks);
  const isBusUnknown = busMsPerSector === 0 && !blocks.some(({ type }) => type === 'disksim_bus');
  const datasheet = {
    name: disk.name,
    rpm: mechanics.getNumber('Rotation speed (in rpms)'),
    headSwitchMs: mechanics.getNumber('Head switch time'),
    writeSettleMs: mechanics.getNumber('Add. write settling delay'),
    busMsPerSector,
    overheadMs: readOverheads(disk),
    cache: readCache(disk),
    ...surface,
    seekCurve: await readSeekCurve(mechanics, surface.cylinders),
    notes: isBusUnknown ? [`drive "${disk.name}" has no bus transfer time; import the .parv file, which has it`] : [],
  };
  return { datasheet, ignored: [...new Set(disk.listIgnored())] };
}
