/** The load that `predict` models: a built-in workload's averages, with any of them overridden. */
import { BUILT_IN_LOADS } from '../../../devices/synthetic/built-in.ts';
import { type Load, toClosedForm } from '../../../devices/synthetic/loads.ts';
import { InputError } from '../../../firmware/errors.ts';
import { type EvenLoad, getMaxStripeDisks } from '../../../firmware/models/eraid/even.ts';
import { type Arrivals, getRandomServiceMs } from '../../../firmware/models/eraid/inputs.ts';
import type { DriveSpec } from '../../../firmware/ports.ts';
import { parseNumber } from '../../../firmware/quantities.ts';
import { SECOND_MS, SECTOR_BYTES } from '../../../firmware/units.ts';
import type { ArrayPlan } from '../../options/array.ts';
import { formatNotApplicable, type ParsedOptions, rejectUnusedOptions } from '../../options/option.ts';
import { BUILT_IN_NAMES } from '../../options/workload.ts';
import type { MODEL_OPTIONS } from './options.ts';

type ModelValues = ParsedOptions<typeof MODEL_OPTIONS>;

function selectWorkload({ workload, processes, thinkTime }: ModelValues): Load {
  const closed = processes !== undefined || thinkTime !== undefined;
  const load = BUILT_IN_LOADS[BUILT_IN_NAMES.indexOf(workload ?? (closed ? 's14' : 'cello99-like'))];
  return closed ? toClosedForm(load) : load;
}

/** `keptFraction` is the fraction of an open workload's requests that `--only` leaves. */
function resolveArrivals(workload: Load, values: ModelValues, keptFraction: number): Arrivals {
  const { processes, thinkTime, load = 1, iops } = values;
  if (workload.loop === 'closed') {
    const reason = formatNotApplicable('a synchronous load, which is paced by --processes and --think-time');
    rejectUnusedOptions(values, ['iops', 'load'], reason);
    return { loop: 'closed', processes: processes ?? workload.processes, thinkMs: thinkTime ?? workload.thinkMs };
  }
  const reason = formatNotApplicable(`${workload.name}, which is paced by --iops or --load`);
  rejectUnusedOptions(values, ['processes', 'thinkTime'], reason);
  return { loop: 'open', iops: load * (iops ?? (keptFraction * SECOND_MS) / workload.arrivals.meanGapMs) };
}

export interface ResolvedLoad {
  /** The workload that gave the defaults. */
  readonly workload: string;
  readonly load: EvenLoad;
}

export function resolveLoad(values: ModelValues, { geometry, settings }: ArrayPlan, drive: DriveSpec): ResolvedLoad {
  const workload = selectWorkload(values);
  const { only, readShare = workload.access.readFraction, size: bytes = workload.access.meanBytes } = values;
  const keptFraction = only === undefined ? 1 : only === 'reads' ? readShare : 1 - readShare;
  if (keptFraction === 0) throw new InputError(`--only ${only} leaves nothing of --read-share ${100 * readShare}%`);

  // A request may start at any sector, so even a short one sometimes crosses into the next chunk.
  const chunks = 1 + (bytes / SECTOR_BYTES - 1) / geometry.shape.chunkSectors;
  const disksMax = getMaxStripeDisks(geometry.layout);
  const stripeDisks =
    values.stripeDisks === undefined
      ? Math.min(chunks, disksMax)
      : parseNumber(values.stripeDisks, '--stripe-disks', 1, disksMax);
  return {
    workload: workload.name,
    load: {
      arrivals: resolveArrivals(workload, values, keptFraction),
      writeShare: only === undefined ? 1 - readShare : Number(only === 'writes'),
      readMissShare: 1 - values.readHit,
      writeMissShare: 1 - values.writeHit,
      writeBytes: bytes,
      stripeDisks,
      serviceMs: values.serviceTime ?? getRandomServiceMs(drive, bytes / stripeDisks),
      cacheMs: values.cacheTime ?? settings.linkOverheadMs + bytes / settings.linkBytesPerMs,
    },
  };
}
