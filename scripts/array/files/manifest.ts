/** `array.json`: the options that an array was created with, and how those of a later start combine with them. */

import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import {
  DEFAULT_DRIVE,
  type DriveProfile,
  isBuiltInDrive,
  loadDrive,
  parseDrive,
  scaleToCapacity,
} from '../../../devices/disk/drives.ts';
import { checkSettings } from '../../../firmware/config.ts';
import { InputError } from '../../../firmware/errors.ts';
import { Geometry, planGeometry } from '../../../firmware/layout/geometry.ts';
import { createLayout } from '../../../firmware/layout/levels.ts';
import { FORMAT_VERSION, type Superblock } from '../../../firmware/persistence/metadata.ts';
import { formatBytes, parseBytes } from '../../../firmware/quantities.ts';
import { KIB, SECTOR_BYTES } from '../../../firmware/units.ts';
import {
  type ArrayPlan,
  CONTROLLER_OPTIONS,
  resolveArray,
  resolveScheduler,
  resolveSettings,
} from '../../options/array.ts';
import { LIMIT_OPTIONS } from '../../options/limits.ts';
import { getOptionNames } from '../../options/option.ts';
import { TUNING_OPTIONS } from '../../options/policy.ts';
import type { FileOptions } from './options.ts';

/** These may differ from one start to the next. */
const TUNABLES: readonly (keyof FileOptions)[] = [
  'policy',
  ...getOptionNames({ ...CONTROLLER_OPTIONS, ...LIMIT_OPTIONS, ...TUNING_OPTIONS }, ['history']),
];

/** The fields of every format, which distinguish a newer format from a corrupt file. */
const VERSION_SCHEMA = z.object({ version: z.number(), id: z.string() });

const MANIFEST_SCHEMA = z
  .object({
    version: z.int(),
    id: z.string(),
    /** False while the files are being created. */
    formatted: z.boolean().catch(true),
    level: z.string(),
    disks: z.int(),
    shape: z.object({ chunkSectors: z.int(), dataSectors: z.int(), logSectors: z.int() }),
    nvramBytes: z.int(),
    /** A built-in name, or a full profile. Like `defaults`, it is validated where it is used. */
    drive: z.custom<string | DriveProfile>(Boolean),
    /** Unparsed option values. */
    defaults: z.custom<FileOptions>(Boolean),
    /** Only shown by `status`, so an invalid value is ignored. */
    lastRun: z
      .object({
        seconds: z.number(),
        disks: z.array(z.object({ energyJoules: z.number(), spinUps: z.number(), parks: z.number().optional() })),
      })
      .optional()
      .catch(undefined),
  })
  .loose();

export type ArrayManifest = Readonly<z.infer<typeof MANIFEST_SCHEMA>>;

/** The space left in a superblock beside the states of 256 disks and the history. */
const DESCRIPTION_BYTES_MAX = 16 * KIB;

export class CorruptManifestError extends InputError {}

/** The manifest as stored in superblocks. The geometry always fits; an oversized profile becomes the default drive. */
export function getSuperblockDescription({ level, disks, shape, nvramBytes, drive, defaults }: ArrayManifest): object {
  const minimal = { level, disks, shape, nvramBytes, drive: DEFAULT_DRIVE, defaults: {} };
  const candidates = [
    { ...minimal, drive, defaults },
    { ...minimal, defaults },
  ];
  return candidates.find((each) => Buffer.byteLength(JSON.stringify(each)) <= DESCRIPTION_BYTES_MAX) ?? minimal;
}

export function getManifestFromSuperblock({ version, array, description }: Superblock): ArrayManifest | null {
  return MANIFEST_SCHEMA.safeParse({ ...description, version, id: array, formatted: true }).data ?? null;
}

export async function createManifest(options: FileOptions): Promise<ArrayManifest> {
  const { geometry, settings } = await resolveArray(options);
  const drive = options.drive ?? DEFAULT_DRIVE;
  return {
    version: FORMAT_VERSION,
    id: randomUUID(),
    formatted: false,
    level: geometry.layout.level,
    disks: geometry.layout.disks,
    shape: geometry.shape,
    nvramBytes: settings.nvramBytes,
    drive: isBuiltInDrive(drive) ? drive.toLowerCase() : await loadDrive(drive),
    defaults: Object.fromEntries(TUNABLES.map((name) => [name, options[name]])),
  };
}

export function parseManifest(text: string, path: string): ArrayManifest {
  let json: unknown;
  try {
    json = JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch {
    // Rejected below, like any other invalid manifest.
  }
  const header = VERSION_SCHEMA.safeParse(json).data;
  if (header && header.version > FORMAT_VERSION) {
    throw new InputError(
      `${path} is in format ${header.version}, and this eraid reads up to ${FORMAT_VERSION}; upgrade`,
    );
  }
  const { data, error } = MANIFEST_SCHEMA.safeParse(json);
  if (data) return data;
  const field = error.issues[0].path.join('.');
  const cause = header ? ` ("${field}" is missing or wrong)` : '';
  throw new CorruptManifestError(
    `${path} is damaged, or does not describe an eraid array${cause}; restore it, or use another directory`,
  );
}

export function getGeometry(manifest: ArrayManifest): Geometry {
  return new Geometry(createLayout(manifest.level, manifest.disks), manifest.shape);
}

/** Merges `options` over the manifest's defaults. Throws if they conflict with an immutable setting. */
export async function planFromManifest(
  manifest: ArrayManifest,
  options: FileOptions,
): Promise<{ plan: ArrayPlan; options: FileOptions }> {
  const geometry = getGeometry(manifest);
  const { shape } = manifest;
  const drive =
    typeof manifest.drive === 'string'
      ? await loadDrive(manifest.drive)
      : await parseDrive(manifest.drive, 'array.json');
  await rejectConflictingOptions(manifest, geometry, drive, options);
  const merged = { ...manifest.defaults, ...options };
  const settings = { ...resolveSettings(merged), nvramBytes: manifest.nvramBytes };
  checkSettings(settings, geometry);
  const profile = scaleToCapacity(drive, shape.dataSectors + shape.logSectors);
  return { plan: { geometry, settings, profile, scheduler: resolveScheduler(merged) }, options: merged };
}

async function rejectConflictingOptions(
  manifest: ArrayManifest,
  { layout, shape }: Geometry,
  drive: DriveProfile,
  options: FileOptions,
): Promise<void> {
  const chunkBytes = shape.chunkSectors * SECTOR_BYTES;
  const getDataSectors = (text: string): number =>
    planGeometry(layout, chunkBytes, drive.sectors * SECTOR_BYTES, parseBytes(text, '--disk-size')).dataSectors;
  const otherDrive = options.drive === undefined ? drive : await loadDrive(options.drive);
  const checks: [flag: string, given: string | undefined, stored: string, agrees: (text: string) => boolean][] = [
    ['--level', options.level, manifest.level, (text) => createLayout(text).level === manifest.level],
    ['--disks', options.disks, String(manifest.disks), (text) => Number(text) === manifest.disks],
    ['--chunk', options.chunk, formatBytes(chunkBytes), (text) => parseBytes(text, '--chunk') === chunkBytes],
    [
      '--disk-size',
      options.diskSize,
      formatBytes(shape.dataSectors * SECTOR_BYTES),
      (text) => getDataSectors(text) === shape.dataSectors,
    ],
    [
      '--nvram',
      options.nvram,
      formatBytes(manifest.nvramBytes),
      (text) => parseBytes(text, '--nvram') === manifest.nvramBytes,
    ],
    ['--drive', options.drive, drive.name, () => isDeepStrictEqual(toJsonValue(otherDrive), toJsonValue(drive))],
  ];
  for (const [flag, requested, stored, matches] of checks) {
    if (requested === undefined || matches(requested)) continue;
    throw new InputError(
      `the array was made with ${flag} ${stored}, not ${requested}; leave ${flag} out, or use a new directory`,
    );
  }
}

function toJsonValue(profile: DriveProfile): unknown {
  return JSON.parse(JSON.stringify({ ...profile, notes: [] }));
}
