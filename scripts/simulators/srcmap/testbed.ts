/** Volume options and policy names, which every run needs. The other modules are loaded only for a run on volumes. */
import { InputError } from '../../../firmware/errors.ts';
import type { Weights } from '../../../firmware/placement/srcmap/placement.ts';
import { allowInfinite, parseDurationMs, parseFraction, parseNumber } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { isJbod } from '../../options/bare-disks.ts';
import { getOptionNames, groupOptions, type RawOptions } from '../../options/option.ts';
import { constrainParser, createIntegerParser, parsePositiveDurationMs } from '../../options/parsers.ts';
import type { RunOptions } from '../../replay/options.ts';
import type { PolicyChoice } from '../../replay/testbed.ts';

/** These run on volumes only. `always-on` and `timeout` run there too, when they are compared with one of these. */
export const VOLUME_POLICIES: readonly string[] = ['srcmap', 'caching-1', 'caching-2', 'replication'];

export const FIU_LIKE_NAME = 'fiu-like';

const SPARE_MAX = 10;
const SUB_VOLUMES_MAX = 16;

const parsePeriodMs = constrainParser(parsePositiveDurationMs, (ms) => ms >= SECOND_MS, 'at least 1s');

function parseWeights(text: string, flag: string): Weights {
  const weights = text.split(',').map((part) => parseNumber(part, flag, 0, 1e6));
  if (weights.length !== 4 || weights.every((weight) => weight === 0)) {
    throw new InputError(`${flag}: "${text}" is not four numbers with one above 0; write it like 2,1,1,0`);
  }
  return [weights[0], weights[1], weights[2], weights[3]];
}

/** The default times are the paper's, but for those of `--sample` and `--degraded-above`. */
export const VOLUME_OPTIONS = groupOptions('Volumes (srcmap)', {
  spare: {
    value: 'fraction',
    help: 'replica space, as a fraction of all volumes, split evenly over the disks',
    default: '20%',
    parse: constrainParser(parseFraction, (fraction) => fraction <= SPARE_MAX, `at most ${100 * SPARE_MAX}%`),
  },
  interval: { value: 'time', help: 'between consolidations', default: '2h', parse: parsePeriodMs },
  sample: {
    value: 'time',
    help: 'how long working sets are sampled with every disk on (default: one interval)',
    parse: parsePeriodMs,
  },
  warmUp: {
    value: 'time',
    help: 'instead, take this much of the start as history, and leave it out of the results',
    parse: parsePositiveDurationMs,
  },
  subVolumes: {
    value: 'count',
    help: 'parts of a volume that are replicated and redirected separately',
    default: '1',
    parse: createIntegerParser(1, SUB_VOLUMES_MAX),
  },
  weights: {
    value: 'list',
    help: 'weights of working set, efficiency, load and misses in the spin-down order',
    default: '1,1,1,1',
    parse: parseWeights,
  },
  keepOn: {
    value: 'names',
    help: 'volumes whose disks spin down last regardless of --weights; the first listed is the last',
  },
  volumeIops: {
    value: '[name=]iops',
    help:
      `IOPS capacity of a disk (default: 60% of its random IOPS); L0 to L4 for --workload ${FIU_LIKE_NAME}, ` +
      "the synthetic model of the SRCMap paper's eight volumes",
    repeatable: true,
  },
  syncGap: {
    value: 'time',
    help: 'between the I/Os of background synchronisation',
    default: '10ms',
    parse: parseDurationMs,
  },
  degradedAbove: {
    value: 'time',
    help: 'mean response time of a disk that counts as degraded',
    default: '50ms',
    parse: allowInfinite(parsePositiveDurationMs),
  },
  degradedFor: {
    value: 'time',
    help: 'duration of degradation that triggers a consolidation, or "never"',
    default: '5min',
    parse: allowInfinite(parsePeriodMs),
  },
});

export type VolumeOptions = RunOptions & RawOptions<typeof VOLUME_OPTIONS>;

export function needsVolumes(options: VolumeOptions, policies: readonly PolicyChoice[]): boolean {
  return (
    options.workload === FIU_LIKE_NAME ||
    (options.volumeDrive !== undefined && !isJbod(options)) ||
    getOptionNames(VOLUME_OPTIONS).some((name) => options[name] !== undefined) ||
    VOLUME_POLICIES.some((name) => policies.includes(name))
  );
}
