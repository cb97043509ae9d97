/** Takes the values that a datasheet omits from another drive, and marks each as assumed. */
import { type Datasheet, getSectorCount, type PartialDatasheet } from './datasheet.ts';
import type { PowerProfile, Provenance } from './profile.ts';

/** Doubling the speed counts as much as multiplying the capacity by 8. */
const RPM_WEIGHT = 3;
const GROUPS = ['cache', 'overheadMs', 'ratedCycles'] as const;

/** For each field of a base, the fields that make it obsolete. */
const SUPERSEDED_BY: Readonly<Record<string, readonly (keyof PartialDatasheet)[]>> = {
  sectors: ['capacityGB'],
  capacityGB: ['sectors'],
  averageSeekMs: ['seekCurve'],
  singleCylinderSeekMs: ['averageSeekMs', 'seekCurve'],
  fullStrokeSeekMs: ['averageSeekMs', 'seekCurve'],
  transferMBPerSecond: ['zones'],
  zoneCount: ['zones'],
  innerToOuterRate: ['zones'],
  busMBPerSecond: ['busMsPerSector'],
};

/** Returns the name of the drive that is closest in capacity and, if `datasheet` has one, in speed. */
export function findNearestDrive<Name extends string>(
  datasheet: PartialDatasheet,
  drives: Readonly<Record<Name, Datasheet>>,
): Name {
  const getDistance = (name: Name): number =>
    Math.abs(Math.log(getSectorCount(drives[name]) / getSectorCount(datasheet))) +
    RPM_WEIGHT * Math.abs(Math.log(drives[name].rpm / (datasheet.rpm ?? drives[name].rpm)));
  return (Object.keys(drives) as Name[]).reduce((best, name) => (getDistance(name) < getDistance(best) ? name : best));
}

class Inheritance {
  readonly provenance: Provenance[];
  /** The drive's idle power over the base's. */
  private readonly wattsRatio: number;
  private readonly own: PartialDatasheet;
  private readonly base: Datasheet;

  constructor(own: PartialDatasheet, base: Datasheet) {
    this.own = own;
    this.base = base;
    this.provenance = [...(own.provenance ?? [])];
    this.wattsRatio = (own.power?.idleWatts ?? base.power.idleWatts) / base.power.idleWatts;
  }

  /** `prefix` makes a key into the field's path. */
  mergeFields<Fields extends object>(prefix: string, own: Partial<Fields> | undefined, base: Fields): Fields {
    const specified = Object.entries(own ?? {}).filter(([, value]) => value !== undefined);
    for (const key of Object.keys(base).filter((name) => !specified.some(([other]) => other === name))) {
      const scaling = this.wattsRatio !== 1 && /watts$/i.test(key) ? ', in proportion to idle power' : '';
      const field = key === 'sectors' ? 'capacityGB' : prefix + key;
      this.provenance.push({ field, basis: 'assumed', detail: `as the ${this.base.name}${scaling}` });
    }
    return { ...base, ...Object.fromEntries(specified) };
  }

  /** A spin-up's power is set by the motor, so it does not follow idle power. */
  mergePower(): PowerProfile {
    const { power } = this.base;
    const { spinUpSeconds = power.spinUpSeconds, spinDownSeconds = power.spinDownSeconds } = this.own.power ?? {};
    return this.mergeFields('power.', this.own.power, {
      ...power,
      activeWatts: this.scaleWatts(power.activeWatts),
      standbyWatts: this.scaleWatts(power.standbyWatts),
      spinUpJoules: power.spinUpJoules * (spinUpSeconds / power.spinUpSeconds),
      spinDownJoules: power.spinDownJoules * (spinDownSeconds / power.spinDownSeconds),
    });
  }

  /** A list replaces the base's, and each of its states inherits from the one of the same name. */
  mergeIdleStates(): Datasheet['idleStates'] {
    const baseStates = this.base.idleStates ?? [];
    return (this.own.idleStates ?? baseStates.map(({ name }) => ({ name }))).map((state) => {
      const baseState = baseStates.find(({ name }) => name === state.name);
      const inherited = baseState && { ...baseState, watts: this.scaleWatts(baseState.watts) };
      return this.mergeFields(`idleStates.${state.name}.`, state, (inherited ?? {}) as (typeof baseStates)[number]);
    });
  }

  private scaleWatts(watts: number): number {
    return Number((watts * this.wattsRatio).toPrecision(12));
  }
}

/** Completes only `power`. */
export function inheritPower<Own extends PartialDatasheet>(own: Own, base: Datasheet): Own & Pick<Datasheet, 'power'> {
  const inheritance = new Inheritance(own, base);
  return { ...own, power: inheritance.mergePower(), provenance: inheritance.provenance };
}

export function extendDatasheet(base: Datasheet, own: PartialDatasheet & { readonly name: string }): Datasheet {
  const inheritance = new Inheritance(own, base);
  const scalars = Object.entries(base).filter(
    ([key, value]) => typeof value !== 'object' && !SUPERSEDED_BY[key]?.some((other) => own[other] !== undefined),
  );
  const groups = GROUPS.filter((name) => base[name]).map((name) => [
    name,
    inheritance.mergeFields(`${name}.`, own[name], base[name] as object),
  ]);
  return {
    ...inheritance.mergeFields('', own, Object.fromEntries(scalars)),
    ...Object.fromEntries(groups),
    power: inheritance.mergePower(),
    idleStates: inheritance.mergeIdleStates(),
    provenance: inheritance.provenance,
  };
}
