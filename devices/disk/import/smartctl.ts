/** Converts the output of `smartctl --json` to a datasheet that extends the nearest built-in drive. */
import { z } from 'zod';
import { InputError } from '../../../firmware/errors.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { BUILT_IN } from '../built-in.ts';
import type { PartialDatasheet } from '../datasheet.ts';
import { findNearestDrive } from '../inherit.ts';
import type { CycleCounts } from '../profile.ts';

const START_STOP_ATTRIBUTE = 4;
const LOAD_CYCLE_ATTRIBUTE = 193;

const text = z.string().optional();
const count = z.number().optional();

const REPORT = z.object({
  smartctl: z.object({ messages: z.array(z.object({ string: z.string() })).default([]) }).optional(),
  device: z.object({ protocol: text }).optional(),
  model_family: text,
  model_name: text,
  scsi_model_name: text,
  user_capacity: z.object({ bytes: z.number() }).optional(),
  rotation_rate: count,
  ata_smart_attributes: z
    .object({ table: z.array(z.object({ id: z.number(), raw: z.object({ value: z.number(), string: text }) })) })
    .optional(),
  scsi_start_stop_cycle_counter: z
    .object({
      accumulated_start_stop_cycles: count,
      accumulated_load_unload_cycles: count,
      specified_cycle_count_over_device_lifetime: count,
      specified_load_unload_count_over_device_lifetime: count,
    })
    .optional(),
});

type SmartReport = z.infer<typeof REPORT>;

/** Some drives pack two counts into `raw.value`, which `raw.string` shows apart. */
function getAttributeCount(report: SmartReport, id: number): number | undefined {
  const raw = report.ata_smart_attributes?.table.find((attribute) => attribute.id === id)?.raw;
  return raw && Number(/^\d+\b/.exec(raw.string ?? '')?.[0] ?? raw.value);
}

function getCycleCounts(report: SmartReport): Record<'usedCycles' | 'ratedCycles', CycleCounts> {
  const scsi = report.scsi_start_stop_cycle_counter;
  return {
    usedCycles: {
      startStop: scsi?.accumulated_start_stop_cycles ?? getAttributeCount(report, START_STOP_ATTRIBUTE),
      loadUnload: scsi?.accumulated_load_unload_cycles ?? getAttributeCount(report, LOAD_CYCLE_ATTRIBUTE),
    },
    // A drive reports 0 for a rating that it does not have.
    ratedCycles: {
      startStop: scsi?.specified_cycle_count_over_device_lifetime || undefined,
      loadUnload: scsi?.specified_load_unload_count_over_device_lifetime || undefined,
    },
  };
}

export function importSmartctl(json: unknown, source: string): PartialDatasheet {
  const { data: report, error } = REPORT.safeParse(json);
  if (!report) {
    const [{ path, message }] = error.issues;
    throw new InputError(`${source}: not the output of smartctl --json (${z.core.toDotPath(path)}: ${message})`);
  }
  if (report.rotation_rate === 0 || report.device?.protocol === 'NVMe')
    throw new InputError(`${source}: this is a solid-state drive, and a profile describes a hard disk`);
  if (!report.user_capacity) {
    const messages = (report.smartctl?.messages ?? []).map((message) => ` (smartctl: ${message.string})`).join('');
    throw new InputError(
      `${source}: user_capacity is missing${messages}; run \`smartctl --json --all DEVICE\` as root`,
    );
  }
  const name = [report.model_family, report.model_name ?? report.scsi_model_name].filter(Boolean).join(' ');
  const own = { name, sectors: Math.floor(report.user_capacity.bytes / SECTOR_BYTES), rpm: report.rotation_rate };
  const cycles = getCycleCounts(report);
  const cycleFields = Object.entries(cycles).flatMap(([group, counts]) =>
    Object.entries(counts).flatMap(([key, value]) => (value === undefined ? [] : `${group}.${key}`)),
  );
  const fields = ['capacityGB', ...(own.rpm ? ['rpm'] : []), ...cycleFields];
  return {
    extends: findNearestDrive(own, BUILT_IN),
    ...own,
    ...cycles,
    provenance: fields.map((field) => ({ field, basis: 'sourced', detail: 'smartctl' })),
  };
}
