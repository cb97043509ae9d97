import type { Geometry } from '../../layout/geometry.ts';
import type { ArrayHealthState } from '../../members/array-health-state.ts';
import type { Member } from '../../members/member.ts';
import type { HostStatus } from '../../ports.ts';
import { MIB, SECTOR_BYTES } from '../../units.ts';
import { MemberFault } from '../member-medium.ts';
import { roundUp } from '../metadata.ts';
import type { Store } from '../store.ts';
import { getTrimUnitSectors, type SectorRange, toDiskRange } from './ranges.ts';

/** Bounds how long one step blocks other requests. */
const STEP_SECTORS = (64 * MIB) / SECTOR_BYTES;

export interface ReserveDependencies {
  readonly geometry: Geometry;
  readonly members: readonly Member[];
  readonly health: Readonly<Pick<ArrayHealthState, 'lost' | 'suspended'>>;
  readonly store: Pick<
    Store,
    'allocation' | 'writeErrorStatus' | 'outOfSpace' | 'admits' | 'recordReservation' | 'flush' | 'fault'
  >;
}

/**
 * The inverse of a TRIM's deallocation: journals a non-empty `range`, and allocates it in the map and on the host. It
 * changes no data, takes no modelled time and wakes no disk. `done` runs from the event queue.
 */
export function reserveRange(
  dependencies: ReserveDependencies,
  range: SectorRange,
  done: (status: HostStatus) => void,
): void {
  const { store, health } = dependencies;
  let { from } = range;
  let status = health.lost || health.suspended ? 'io-error' : (store.writeErrorStatus ?? 'ok');
  if (status === 'ok' && store.admits(1)) {
    const to = Math.min(range.to, from + STEP_SECTORS);
    store.recordReservation(from, to);
    if (!applyReservation(dependencies, { from, to }, (error) => store.fault(error))) status = 'no-space';
    from = to;
  } else if (status === 'ok' && store.outOfSpace) status = 'no-space';
  store.flush((flushStatus) => {
    if (status !== 'ok') done(status);
    else if (flushStatus !== 'ok' || from === range.to) done(store.writeErrorStatus ?? flushStatus);
    else reserveRange(dependencies, { from, to: range.to }, done);
  });
}

/** The effect of a reservation, live and in redo. False if the host lacks the space. */
export function applyReservation(
  {
    geometry,
    members,
    store,
  }: Pick<ReserveDependencies, 'geometry' | 'members'> & { readonly store: Pick<Store, 'allocation'> },
  range: SectorRange,
  onFault: (error: MemberFault) => void,
): boolean {
  const { lineSectors } = geometry;
  // The map comes first, since a TRIM frees only what is marked in it.
  for (let line = Math.floor(range.from / lineSectors); line * lineSectors < range.to; line++)
    store.allocation.markLine(line);
  const unitSectors = getTrimUnitSectors(geometry);
  const stripes = { from: range.from - (range.from % unitSectors), to: roundUp(range.to, unitSectors) };
  for (const member of members) {
    const { from, to } = toDiskRange(geometry, member.group, stripes);
    if (from === to || member.health === 'failed') continue;
    try {
      member.medium?.reserve?.(from * SECTOR_BYTES, (to - from) * SECTOR_BYTES);
    } catch (error) {
      if (!(error instanceof MemberFault)) throw error;
      if (error.kind === 'no-space') return false;
      onFault(error);
    }
  }
  return true;
}
