import type { Geometry } from '../layout/geometry.ts';
import type { Member } from '../members/member.ts';
import type { Allocator, Medium } from '../ports.ts';
import { CHECKSUM_CACHE_PAGES, ChecksumCache } from './checksums/cache.ts';
import { MemberChecksums, type MemberChecksumsDependencies } from './checksums/member-checksums.ts';
import {
  getMemberCopy,
  getNvramCopy,
  hasLastPage,
  readTableHeader,
  type TableCopy,
  type TableHeader,
  writeTableHeader,
} from './checksums/table.ts';
import type { MemberMedium } from './member-medium.ts';
import type { NvramLayout } from './metadata.ts';

interface ArrayFormat {
  readonly geometry: Geometry;
  readonly layout: NvramLayout;
}

export interface ChecksumsDependencies extends ArrayFormat, Pick<MemberChecksumsDependencies, 'mayWrite'> {
  readonly nvram: Medium;
  readonly cachePages?: number;
  readonly allocate?: Allocator;
}

type ChecksummedMember = Pick<Member, 'index' | 'health' | 'medium' | 'log'>;

function getArrayNvramCopy({ geometry, layout }: ArrayFormat, nvram: Medium, disk: number): TableCopy {
  return getNvramCopy(geometry, nvram, layout.checksumsOffsetBytes, disk);
}

/** The checksums of all the members of an array in format 2. */
export class ArrayChecksums {
  private readonly cache: ChecksumCache;
  /** By disk. A failed disk keeps its table, in case of a forced assembly. */
  private readonly tables = new Map<number, MemberChecksums>();
  private readonly dependencies: ChecksumsDependencies;

  constructor(dependencies: ChecksumsDependencies) {
    this.dependencies = dependencies;
    this.cache = new ChecksumCache(dependencies.cachePages ?? CHECKSUM_CACHE_PAGES, dependencies.allocate);
  }

  /** Each table, by disk. */
  get all(): ReadonlyMap<number, MemberChecksums> {
    return this.tables;
  }

  /** `newTag` is set for a blank disk, and differs from the tag of every earlier disk with that index. */
  open(member: ChecksummedMember, newTag: number | null): MemberChecksums {
    const { geometry, nvram, mayWrite } = this.dependencies;
    const { dataSectors } = geometry.shape;
    const { index: disk } = member;
    const { unchecked } = member.medium as MemberMedium;
    const inNvram = getArrayNvramCopy(this.dependencies, nvram, disk);
    const onMember = getMemberCopy(geometry, unchecked);
    const mayWriteMember = (): boolean => member.health !== 'failed';
    const hasLog = (): boolean => member.log !== null;
    const header: TableHeader =
      newTag === null ? readTableHeader(inNvram, disk) : { coverage: 'complete', tag: newTag };
    const table = new MemberChecksums(
      { disk, dataSectors, cache: this.cache, inNvram, onMember, data: unchecked, mayWrite, mayWriteMember, hasLog },
      header,
      newTag === null,
    );
    this.tables.get(disk)?.releasePages();
    this.tables.set(disk, table);
    return table;
  }

  /** The caller must then flush the NVRAM and each `touched` member. */
  save(): void {
    for (const table of this.tables.values()) table.save();
  }
}

/** Whether the NVRAM holds all checksums of `disk`, so that the member's copy is not needed. */
export function hasChecksumsInNvram(array: ArrayFormat, nvram: Medium, disk: number): boolean {
  const copy = getArrayNvramCopy(array, nvram, disk);
  const { coverage, tag } = readTableHeader(copy, disk);
  return coverage === 'complete' && hasLastPage(copy, disk, array.geometry.shape.dataSectors, tag);
}

export function hasChecksumsOnMember(geometry: Geometry, { unchecked }: MemberMedium, disk: number): boolean {
  return hasLastPage(getMemberCopy(geometry, unchecked), disk, geometry.shape.dataSectors);
}

/** Initialises a replacement NVRAM. Its copy of each table fills as the member's copy is read. */
export function resetChecksumTables(array: ArrayFormat, nvram: Medium, clean: boolean): void {
  for (let disk = 0; disk < array.geometry.layout.disks; disk++) {
    writeTableHeader(getArrayNvramCopy(array, nvram, disk), disk, { coverage: clean ? 'partial' : 'adopting', tag: 0 });
  }
}
