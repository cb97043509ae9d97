import { StripeAddress } from '../../layout/geometry.ts';
import { getStoredCopies, type LoggedWrite, type LogState, SLOT_SECTORS_MAX } from '../../members/log-area.ts';
import { AllocationMap } from '../../persistence/allocation.ts';
import type { MemberState } from '../../persistence/metadata.ts';
import { parseRecords, RECORD_COMMIT, RECORD_PENDING, RECORD_WRITE } from '../../persistence/records.ts';
import { Ring } from '../../persistence/ring.ts';
import { type Medium, MediumError } from '../../ports.ts';
import { SECTOR_BYTES } from '../../units.ts';
import { type Examination, listGroupDisks, type StoredArray, type ValidNvram } from '../examine.ts';
import { getSector } from '../verified-read.ts';

export interface ReplayResult {
  /** By disk. They have no logs, and `since` keeps a later redo from writing the same commits again. */
  readonly states: MemberState[];
  readonly allocation: AllocationMap;
}

/**
 * Writes the logs and the committed journal records of a format 1 array to its members, so that every mismatch that
 * remains is corruption and not a write hole. It is idempotent. Uncommitted writes stay in the journal: destaging them
 * before the comparison could compute parity from a corrupt sector.
 */
export function replayCommits({ geometry }: StoredArray, examination: Examination): ReplayResult {
  const { layout, members } = examination;
  const { medium: nvram, checkpoint, end } = examination.nvram as ValidNvram;
  const states = checkpoint.members.map(
    (state, disk): MemberState => ({ ...state, ...(members[disk].problem && { health: 'failed' }) }),
  );
  const allocation = new AllocationMap(geometry, nvram, layout.allocationOffsetBytes);
  allocation.load();

  /** Returns null if the member has failed. An I/O error fails it. */
  function accessMember<T>(disk: number, access: (medium: Medium) => T): T | null {
    try {
      return states[disk].health === 'failed' ? null : access(members[disk].medium?.unchecked as Medium);
    } catch (error) {
      if (!(error instanceof MediumError) || error.kind === 'no-space') throw error;
      states[disk].health = 'failed';
      return null;
    }
  }

  function writeSectors(disk: number, [sector, bytes]: LoggedWrite): void {
    accessMember(disk, (medium) => medium.write(sector * SECTOR_BYTES, bytes));
  }

  /** Returns false if a batch is unreadable. */
  function replayLog(disk: number, log: LogState): boolean {
    const [{ host, ring }] = getStoredCopies(geometry, log);
    const buffer = new Uint8Array(SLOT_SECTORS_MAX * SECTOR_BYTES);
    for (let serial = log.firstSerial; serial < log.firstSerial + log.batches; serial++) {
      const writes = accessMember(host, (medium) => ring.read(medium, log.id, serial, buffer));
      if (!writes) return false;
      for (const write of writes) writeSectors(disk, write);
    }
    return true;
  }

  for (const [disk, state] of states.entries()) {
    if (state.log && !replayLog(disk, state.log) && state.health !== 'failed') {
      Object.assign(state, { health: 'rebuilding', validRows: 0 });
    }
  }

  const groups = listGroupDisks(geometry);
  const address = new StripeAddress();
  /** By disk, then by sector. */
  const uncommitted = states.map(() => new Map<number, Uint8Array>());
  new Ring(nvram, layout).scan(checkpoint.tail, ({ position, payload }) => {
    for (const record of parseRecords(payload)) {
      const { type, lo, hi, bytes } = record;
      if (type === RECORD_WRITE) {
        allocation.markLine(record.row);
        geometry.locate(record.row, address);
      }
      const { disk, row } = type === RECORD_WRITE ? address : record;
      const firstSector = row * geometry.lineSectors + lo;
      const writeIfCurrent = (target: number, write: LoggedWrite): void => {
        const { health, since, validRows } = states[target];
        if (position >= since && (health === 'ok' || row < validRows)) writeSectors(target, write);
      };
      if (type === RECORD_PENDING) writeIfCurrent(disk, [firstSector, bytes]);
      else if (type === RECORD_COMMIT) {
        const targets = geometry.layout.dataWidth > 1 ? [disk] : groups.filter((disks) => disks.includes(disk))[0];
        for (let sector = firstSector; sector < firstSector + hi - lo; sector++) {
          const data = uncommitted[disk].get(sector);
          if (data) for (const target of targets) writeIfCurrent(target, [sector, data]);
          uncommitted[disk].delete(sector);
        }
      } else {
        // Every other record with a payload holds dirty sectors. `bytes` is valid only during the callback.
        const copy = new Uint8Array(bytes);
        for (let index = 0; index < copy.length / SECTOR_BYTES; index++) {
          uncommitted[disk].set(firstSector + index, getSector(copy, index));
        }
      }
    }
  });
  return { states: states.map((state) => ({ ...state, log: null, since: end.position })), allocation };
}
