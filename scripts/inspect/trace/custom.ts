/** The workloads of `trace generate` whose parameters the user gives. */
import type { AccessPattern } from '../../../devices/synthetic/access.ts';
import type { ArrivalSpec } from '../../../devices/synthetic/arrivals.ts';
import type { Load } from '../../../devices/synthetic/loads.ts';
import { InputError } from '../../../firmware/errors.ts';
import { parseBoundedFraction, parseBytes } from '../../../firmware/quantities.ts';
import { HOUR_MS, MIB, SECOND_MS, SECTOR_BYTES } from '../../../firmware/units.ts';
import {
  formatNotApplicable,
  groupOptions,
  type ParsedOptions,
  type RawOptions,
  readOptions,
  rejectUnusedOptions,
} from '../../options/option.ts';
import { constrainParser, createNumberParser, parsePositiveDurationMs } from '../../options/parsers.ts';

export const CUSTOM_NAMES = ['poisson', 'pareto', 'bursty'];

export const CUSTOM_OPTIONS = groupOptions('Custom workloads (1h unless --duration or --requests is given)', {
  rate: { value: 'iops', help: 'mean requests a second', default: '100', parse: createNumberParser(1e-6, 1e7) },
  gap: {
    value: 'time',
    help: 'or the mean time between them, like 6.57ms',
    parse: constrainParser(parsePositiveDurationMs, (ms) => ms >= 1e-4, 'at least 100ns'),
  },
  reads: { value: 'fraction', help: 'the share of reads', default: '50%', parse: parseBoundedFraction },
  size: {
    value: 'size',
    help: 'the mean size; sizes are exponential, in whole sectors',
    default: '8KiB',
    parse: constrainParser(parseBytes, (bytes) => bytes >= SECTOR_BYTES && bytes <= 4 * MIB, 'from 512B to 4MiB'),
  },
  fixedSize: { help: 'give every request that size' },
  sequential: {
    value: 'fraction',
    help: 'requests that start where the last ended',
    default: '0',
    parse: parseBoundedFraction,
  },
  local: {
    value: 'fraction',
    help: 'requests that start within 1 MiB of there',
    default: '0',
    parse: parseBoundedFraction,
  },
  shape: {
    value: 'number',
    help: 'pareto: the nearer to 1, the heavier the tail',
    default: '1.5',
    parse: createNumberParser(1.01, 100),
  },
  burstFactor: {
    value: 'factor',
    help: 'bursty: the rate in a burst over the rate between',
    default: '10',
    parse: createNumberParser(1, 1e6),
  },
  burstShare: {
    value: 'fraction',
    help: 'bursty: the share of time in bursts',
    default: '10%',
    parse: (text, flag) => parseBoundedFraction(text, flag, 0.0001, 0.99),
  },
  burstLength: {
    value: 'time',
    help: 'bursty: the mean length of a burst',
    default: '1s',
    parse: parsePositiveDurationMs,
  },
});

type CustomValues = ParsedOptions<typeof CUSTOM_OPTIONS>;

function createArrivalSpec(name: string, values: CustomValues): ArrivalSpec {
  const meanGapMs = values.gap ?? SECOND_MS / values.rate;
  if (name === 'pareto') return { kind: 'pareto', meanGapMs, shape: values.shape };
  if (name === 'poisson') return { kind: 'poisson', meanGapMs };
  const bursts = { factor: values.burstFactor, timeFraction: values.burstShare, meanMs: values.burstLength };
  if (bursts.meanMs < meanGapMs / 1000)
    throw new InputError('--burst-length must be at least a thousandth of the mean gap');
  return { kind: 'poisson', meanGapMs, bursts };
}

function createAccessPattern({ reads, size, fixedSize, sequential, local }: CustomValues): AccessPattern {
  if (fixedSize && size % SECTOR_BYTES !== 0)
    throw new InputError(`with --fixed-size, --size must be a multiple of 512 bytes, not ${size}`);
  if (sequential + local > 1 + 1e-9) throw new InputError('--sequential and --local add up to more than 100%');
  return { readFraction: reads, meanBytes: size, fixedSize, sequentialFraction: sequential, localFraction: local };
}

export function createCustomLoad(name: string, options: RawOptions<typeof CUSTOM_OPTIONS>): Load {
  if (options.gap !== undefined && options.rate !== undefined) throw new InputError('give --rate or --gap, not both');
  if (name !== 'pareto') rejectUnusedOptions(options, ['shape'], formatNotApplicable(name));
  if (name !== 'bursty')
    rejectUnusedOptions(options, ['burstFactor', 'burstShare', 'burstLength'], formatNotApplicable(name));
  const values = readOptions(CUSTOM_OPTIONS, options);
  return {
    loop: 'open',
    name,
    durationMs: HOUR_MS,
    arrivals: createArrivalSpec(name, values),
    access: createAccessPattern(values),
  };
}
