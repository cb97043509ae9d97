/** Checks a user's description of a drive. Loaded only when there is one, as zod is slow to start. */
import { parse as parsePath } from 'node:path';
import { z } from 'zod';
import { InputError } from '../../firmware/errors.ts';
import { STANDBY_TIMER } from '../../firmware/ports.ts';
import { SECTOR_BYTES } from '../../firmware/units.ts';
import { BUILT_IN, type DriveName } from './built-in.ts';
import { completeProfile, type Datasheet, type PartialDatasheet } from './datasheet.ts';
import { extendDatasheet, findNearestDrive, inheritPower } from './inherit.ts';
import {
  type DriveProfile,
  getSpareGroupCylinders,
  getZoneEndLba,
  MAX_CYLINDERS,
  MAX_DRIVE_SECTORS,
  PROFILE_VERSION,
  type TimerSeconds,
} from './profile.ts';
import { computeMeanSeekMs } from './seek.ts';

const ERRORS_SHOWN_MAX = 5;
/** Profiles omit defects and round their spares, so a zone's LBA range may exceed its capacity by this factor. */
const ZONE_OVERFILL = 1.1;
/** Fields that describe the file rather than the drive. */
const METADATA_KEYS = /^(?:[_$#/].*|trace|comment|description|source)$/;

function createNumberSchema(min: number, max: number): z.ZodNumber {
  const error = `must be a number from ${min} to ${max}`;
  return z.number({ error }).min(min, { error }).max(max, { error });
}

function createIntegerSchema(min: number, max: number): z.ZodNumber {
  const error = `must be an integer from ${min} to ${max}`;
  return z.number({ error }).refine((value) => Number.isInteger(value) && value >= min && value <= max, { error });
}

function createEnumSchema<const T extends readonly string[]>(...choices: T): z.ZodType<T[number]> {
  return z.enum(choices, { error: `must be one of ${choices.map((option) => `"${option}"`).join(', ')}` });
}

function createObjectSchema<T extends z.ZodRawShape>(shape: T): z.ZodObject<T> {
  return z.object(shape, { error: 'must be an object, in braces' });
}

function createListSchema<T extends z.ZodType>(item: T, max: number): z.ZodArray<T> {
  const error = `must be a list of 1 to ${max} entries`;
  return z.array(item, { error }).min(1, { error }).max(max, { error });
}

const booleanSchema = z.boolean({ error: 'must be true or false' });
const shortMs = createNumberSchema(0, 1000);
const trackSectors = createNumberSchema(0, 1e6);
const overhead = z.preprocess(
  (value) => (typeof value === 'number' ? { afterRead: value, afterWrite: value } : value),
  createObjectSchema({ afterRead: shortMs, afterWrite: shortMs }),
);

const OVERHEADS = createObjectSchema({
  readHit: overhead,
  readMiss: overhead,
  writeHit: overhead,
  writeMiss: overhead,
}).partial();

const CACHE = createObjectSchema({
  segments: createIntegerSchema(0, 1024),
  segmentSectors: createIntegerSchema(0, 2 ** 21),
  writeSegments: createIntegerSchema(0, 1024),
  dedicatedWriteSegment: booleanSchema,
  readAhead: createEnumSchema('off', 'fill-segment', 'one-track-ahead'),
  maxReadAheadSectors: createIntegerSchema(0, 2 ** 31),
  keepsSectorsPassedBeforeTarget: booleanSchema,
  readsHitWrittenData: booleanSchema,
  writeBack: createEnumSchema('off', 'on', 'appending-only'),
  zeroLatencyRead: booleanSchema,
  zeroLatencyWrite: booleanSchema,
}).partial();

const POWER = createObjectSchema({
  activeWatts: createNumberSchema(0.01, 1000).optional(),
  idleWatts: createNumberSchema(0.01, 1000).optional(),
  standbyWatts: createNumberSchema(0, 1000).optional(),
  spinUpSeconds: createNumberSchema(0, 600).optional(),
  spinUpJoules: createNumberSchema(0, 1e5).optional(),
  spinDownSeconds: createNumberSchema(0, 600).optional(),
  spinDownJoules: createNumberSchema(0, 1e5).optional(),
});

const IDLE_STATES_MAX = 8;
const NAME_ERROR = 'must be a small letter and up to 31 more letters, digits or underscores, like "idle_b"';
/**
 * Names of the other power states, in options and timelines. `constructor` is inherited by every object used as a map.
 */
const RESERVED_NAMES = ['active', 'idle', 'standby', 'transition', STANDBY_TIMER, 'constructor'];
const TIMER_ERROR = 'must be a number of seconds from 0 to 1000000, or "off"';

const timer = z.custom<TimerSeconds>(
  (value) => value === 'off' || (typeof value === 'number' && value >= 0 && value <= 1e6),
  { error: TIMER_ERROR },
);

const IDLE_STATE = createObjectSchema({
  name: z.string({ error: NAME_ERROR }).regex(/^[a-z][a-z0-9_]{0,31}$/, { error: NAME_ERROR }),
  watts: createNumberSchema(0, 1000).optional(),
  recoverySeconds: createNumberSchema(0, 600).optional(),
  recoveryJoules: createNumberSchema(0, 1e5).optional(),
  parksHeads: booleanSchema.optional(),
  timerSeconds: timer.optional(),
});

const STATES_ERROR = `must be a list of up to ${IDLE_STATES_MAX} states, in square brackets`;

const IDLE_STATES = z
  .array(
    z.preprocess((state) => removeNulls(state, 1), IDLE_STATE),
    { error: STATES_ERROR },
  )
  .max(IDLE_STATES_MAX, { error: STATES_ERROR });

const RATED_CYCLES = createObjectSchema({
  startStop: createIntegerSchema(1, 1e9),
  loadUnload: createIntegerSchema(1, 1e9),
}).partial();

const USED_CYCLES = createObjectSchema({
  startStop: createIntegerSchema(0, 2 ** 48),
  loadUnload: createIntegerSchema(0, 2 ** 48),
}).partial();

const ZONE = createObjectSchema({
  firstCylinder: createIntegerSchema(0, MAX_CYLINDERS),
  lastCylinder: createIntegerSchema(0, MAX_CYLINDERS),
  sectorsPerTrack: createIntegerSchema(1, 1e6),
  firstLba: createIntegerSchema(0, 2 * MAX_DRIVE_SECTORS),
  trackSkewSectors: trackSectors,
  cylinderSkewSectors: trackSectors,
  reservedSectorsAtStart: createIntegerSchema(0, 2 ** 31).default(0),
  spareSectors: createIntegerSchema(0, 2 ** 31).default(0),
});

const SPARES_ERROR =
  'must be "none", "end-of-zone", "end-of-disk" or "end-of-every-N-cylinders" with a number in place of N';

const DATASHEET = createObjectSchema({
  profileVersion: z.literal(PROFILE_VERSION, { error: `must be ${PROFILE_VERSION}; a later one needs a newer eraid` }),
  extends: z.preprocess(
    (name) => (typeof name === 'string' ? name.toLowerCase() : name),
    createEnumSchema(...(Object.keys(BUILT_IN) as DriveName[])),
  ),
  rpm: createNumberSchema(100, 100_000),
  name: z.string({ error: 'must be text' }).max(200, { error: 'must be at most 200 characters' }),
  sectorBytes: z.literal(SECTOR_BYTES, { error: `must be ${SECTOR_BYTES}; count larger sectors in units of that` }),
  sectors: createIntegerSchema(1024, MAX_DRIVE_SECTORS),
  capacityGB: createNumberSchema(0.001, 1e6),
  heads: createIntegerSchema(1, 256),
  cylinders: createIntegerSchema(1, MAX_CYLINDERS),
  headOrder: createEnumSchema('ascending', 'alternating'),
  sparesAt: z
    .string({ error: SPARES_ERROR })
    .refine((text) => getSpareGroupCylinders(text) >= 0, { error: SPARES_ERROR }),
  zones: createListSchema(ZONE, 4096),
  transferMBPerSecond: createNumberSchema(0.1, 10_000),
  zoneCount: createIntegerSchema(1, 256),
  innerToOuterRate: createNumberSchema(0.1, 1),
  seekCurve: createListSchema(
    z.tuple([createIntegerSchema(0, MAX_CYLINDERS), shortMs], { error: 'must be a pair, [cylinders, ms]' }),
    100_000,
  ),
  averageSeekMs: createNumberSchema(0.1, 400),
  singleCylinderSeekMs: shortMs,
  fullStrokeSeekMs: shortMs,
  headSwitchMs: shortMs,
  // It is a measured difference between write and read seeks, which on some drives is below zero.
  writeSettleMs: createNumberSchema(-10, 1000),
  busMsPerSector: createNumberSchema(0, 10),
  busMBPerSecond: createNumberSchema(0.1, 1e6),
  overheadMs: OVERHEADS,
  cache: CACHE,
  power: POWER,
  idleStates: IDLE_STATES,
  standbyTimerSeconds: timer,
  ratedCycles: RATED_CYCLES,
  usedCycles: USED_CYCLES,
  // These two are only descriptive, so a file that uses the names for something else still loads.
  provenance: z
    .array(z.object({ field: z.string(), basis: createEnumSchema('sourced', 'assumed'), detail: z.string() }))
    .catch([]),
  notes: z.array(z.string()).catch([]),
}).partial();

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Exporters write null for a value that they do not have, and importers undefined. */
function removeNulls(value: unknown, depth: number): unknown {
  if (!isObject(value) || depth === 0) return value;
  const entries = Object.entries(value).filter(([, inner]) => inner !== null && inner !== undefined);
  return Object.fromEntries(entries.map(([key, inner]) => [key, removeNulls(inner, depth - 1)]));
}

function formatIssue(issue: z.core.$ZodIssue): string {
  const field = issue.path.length > 0 ? z.core.toDotPath(issue.path) : 'the profile';
  if (issue.input === undefined) return `${field} is missing; it ${issue.message}`;
  const shown = typeof issue.input === 'string' ? `"${issue.input.slice(0, 40)}"` : issue.input;
  return `${field} ${issue.message}${typeof shown === 'object' ? '' : `, not ${shown}`}`;
}

/** Every unknown field is reported, since it may be a misspelling. */
function findUnusedFields(json: Record<string, unknown>): string[] {
  const findUnknownKeys = (value: unknown, shape: object, prefix: string): string[] =>
    Object.keys(isObject(value) ? value : {})
      .filter((key) => !Object.hasOwn(shape, key) && !METADATA_KEYS.test(key))
      .map((key) => prefix + key.slice(0, 40));
  const superseded = { capacityGB: 'sectors', averageSeekMs: 'seekCurve', transferMBPerSecond: 'zones' };
  return [
    ...new Set([
      ...findUnknownKeys(json, DATASHEET.shape, ''),
      ...findUnknownKeys(json.cache, CACHE.shape, 'cache.'),
      ...findUnknownKeys(json.power, POWER.shape, 'power.'),
      ...((json.idleStates ?? []) as unknown[]).flatMap((state) =>
        findUnknownKeys(state, IDLE_STATE.shape, 'idleStates[].'),
      ),
      ...findUnknownKeys(json.ratedCycles, RATED_CYCLES.shape, 'ratedCycles.'),
      ...findUnknownKeys(json.usedCycles, USED_CYCLES.shape, 'usedCycles.'),
      ...findUnknownKeys(json.overheadMs, OVERHEADS.shape, 'overheadMs.'),
      ...((json.zones ?? []) as unknown[]).flatMap((zone) => findUnknownKeys(zone, ZONE.shape, 'zones[].')),
      ...Object.entries(superseded).flatMap(([key, by]) =>
        key in json && by in json ? `${key} (${by} is given)` : [],
      ),
    ]),
  ];
}

function* findDatasheetErrors(datasheet: PartialDatasheet): Generator<string> {
  if (!datasheet.rpm) yield 'rpm is missing; give it, or name a built-in drive in extends';
  if (!datasheet.sectors && !datasheet.capacityGB) yield 'the capacity is missing; give capacityGB or sectors';
  if (!datasheet.zones && !datasheet.transferMBPerSecond)
    yield 'the transfer rate is missing; give transferMBPerSecond or zones';
  if (datasheet.idleStates?.length && !datasheet.power)
    yield 'power is missing; idleStates need at least its idleWatts';
  if (datasheet.power && !datasheet.power.idleWatts)
    yield 'power.idleWatts is missing; the other watts are scaled by it';
  for (const [index, state] of (datasheet.idleStates ?? []).entries()) {
    for (const key of ['watts', 'recoverySeconds'] as const)
      if (state[key] === undefined) yield `idleStates[${index}].${key} is missing; give it as a number`;
  }
  if (datasheet.zones && !datasheet.heads) yield 'heads is missing; zones need it';
  if (datasheet.seekCurve) {
    if (datasheet.seekCurve.length === 0) yield 'seekCurve needs a point at a distance of 1 cylinder or more';
  } else if (!datasheet.averageSeekMs) {
    yield 'the seek time is missing; give averageSeekMs or seekCurve';
  } else {
    const { averageSeekMs, singleCylinderSeekMs = 0, fullStrokeSeekMs = averageSeekMs } = datasheet;
    if (singleCylinderSeekMs > averageSeekMs || fullStrokeSeekMs < averageSeekMs) {
      yield 'averageSeekMs must lie between singleCylinderSeekMs and fullStrokeSeekMs';
    }
  }
  for (const [index, zone] of (datasheet.zones ?? []).entries()) {
    const previous = datasheet.zones?.[index - 1];
    if (zone.lastCylinder < zone.firstCylinder) yield `zones[${index}].lastCylinder is before its firstCylinder`;
    if (!previous && zone.firstLba !== 0) yield 'zones[0].firstLba must be 0; list the outermost zone first';
    if (previous && (zone.firstLba <= previous.firstLba || zone.firstCylinder <= previous.lastCylinder)) {
      yield `zones[${index}] must start after zones[${index - 1}], in both cylinders and LBAs`;
    }
  }
}

function* findIdleStateErrors({ idleStates = [], power }: DriveProfile): Generator<string> {
  for (const [index, { name, watts, parksHeads, recoverySeconds }] of idleStates.entries()) {
    const field = `idleStates[${index}]`;
    const previous = idleStates[index - 1];
    const order = 'list the shallowest state first';
    if (RESERVED_NAMES.includes(name)) {
      const hint = name.startsWith('standby') ? 'give standby in power and standbyTimerSeconds' : 'choose another';
      yield `${field}.name cannot be "${name}"; ${hint}`;
    } else if (idleStates.findIndex((state) => state.name === name) < index) {
      yield `${field}.name is "${name}" again; give each state a name of its own`;
    } else if (watts > power.idleWatts || watts < power.standbyWatts) {
      yield `${field}.watts must lie between power.standbyWatts (${power.standbyWatts}) and power.idleWatts (${power.idleWatts}), not ${watts}`;
    } else if (previous && watts > previous.watts) {
      yield `${field} draws more than the state before it; ${order}`;
    } else if (previous?.parksHeads && !parksHeads) {
      yield `${field} must park the heads, as the state before it does; set parksHeads, or ${order}`;
    }
    // The controller reserves NVRAM for the writes of the longest wait, which it assumes is a spin-up.
    if (recoverySeconds > power.spinDownSeconds + power.spinUpSeconds) {
      yield `${field}.recoverySeconds is longer than a spin-down and a spin-up; give it in seconds, or correct power.spinUpSeconds`;
    }
  }
}

function* findProfileErrors(profile: DriveProfile, datasheet: Datasheet): Generator<string> {
  const { activeWatts, idleWatts, standbyWatts } = profile.power;
  if (standbyWatts >= idleWatts) yield 'power.standbyWatts must be below power.idleWatts';
  if (activeWatts < idleWatts) yield 'power.activeWatts must be at least power.idleWatts';
  yield* findIdleStateErrors(profile);
  if (profile.cylinders > MAX_CYLINDERS) {
    yield `it would need more than ${MAX_CYLINDERS} cylinders; check the capacity and the transfer rate`;
  }
  const groupCylinders = getSpareGroupCylinders(profile.sparesAt);
  for (const [index, zone] of profile.zones.entries()) {
    const cylinderSectors = profile.heads * zone.sectorsPerTrack;
    const capacitySectors = (zone.lastCylinder - zone.firstCylinder + 1) * cylinderSectors;
    const requiredSectors = getZoneEndLba(profile, index) - zone.firstLba;
    if (requiredSectors > capacitySectors * ZONE_OVERFILL) {
      yield `zones[${index}] has a capacity of ${capacitySectors} sectors but must hold ${requiredSectors}; check heads, sectors and firstLba`;
    }
    if (groupCylinders > 0 && zone.spareSectors >= groupCylinders * cylinderSectors) {
      yield `zones[${index}].spareSectors fills its group of cylinders; count the spares of one group`;
    }
  }
  const expectedMs = datasheet.seekCurve ? undefined : datasheet.averageSeekMs;
  if (expectedMs && Math.abs(computeMeanSeekMs(profile, profile.seekCurve) / expectedMs - 1) > 0.02) {
    yield `no seek curve over ${profile.cylinders} cylinders averages ${expectedMs} ms; check the seek times and the capacity`;
  }
}

function throwIfErrors(errors: Iterable<string>, source: string): void {
  const all = [...errors];
  if (all.length === 0) return;
  const more = all.length > ERRORS_SHOWN_MAX ? [`and ${all.length - ERRORS_SHOWN_MAX} more`] : [];
  const lines = [...all.slice(0, ERRORS_SHOWN_MAX), ...more];
  throw new InputError(`${source}:${lines.length > 1 ? '\n  ' : ' '}${lines.join('\n  ')}`);
}

/** Takes any missing power figures from the nearest built-in drive, with a warning. */
function completePower(datasheet: PartialDatasheet): Datasheet {
  const base = BUILT_IN[findNearestDrive(datasheet, BUILT_IN)];
  const missing = Object.keys(base.power).filter((key) => !Object.hasOwn(datasheet.power ?? {}, key));
  if (missing.length === 0) return datasheet as Datasheet;
  const warning = datasheet.power
    ? `has no power figure for ${missing.join(', ')}; assuming those of the ${base.name}, with watts scaled by idle power`
    : `has no "power" figures, so energy and spin-up times are those of the ${base.name}`;
  const notes = [...(datasheet.notes ?? []), `drive "${datasheet.name}" ${warning}`];
  return inheritPower({ ...datasheet, notes }, base) as Datasheet;
}

export function parseProfile(raw: unknown, source: string): DriveProfile {
  const json = removeNulls(raw, 2);
  const parsed = DATASHEET.safeParse(json, { reportInput: true });
  throwIfErrors(parsed.error?.issues.map(formatIssue) ?? [], source);
  const specified = parsed.data as z.output<typeof DATASHEET>;
  const name = specified.name || parsePath(source).name;
  const unused = findUnusedFields(json as Record<string, unknown>);
  const ignored = `drive "${name}": ignoring ${unused.slice(0, 20).join(', ')}${unused.length > 20 ? ' and more' : ''}`;
  const own = {
    ...specified,
    name,
    seekCurve: specified.seekCurve?.filter(([distance]) => distance > 0).sort((a, b) => a[0] - b[0]),
    notes: [...(specified.notes ?? []), ...(unused.length > 0 ? [ignored] : [])],
  };
  const merged = specified.extends ? extendDatasheet(BUILT_IN[specified.extends], own) : own;
  throwIfErrors(findDatasheetErrors(merged), source);
  const datasheet = completePower(merged);
  const profile = completeProfile(datasheet);
  throwIfErrors(findProfileErrors(profile, datasheet), source);
  return profile;
}
