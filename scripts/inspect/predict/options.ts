import { SIGMA_START } from '../../../firmware/policy/eraid/sigma.ts';
import { formatPercent, parseBoundedFraction, parseBytes, parseDurationMs } from '../../../firmware/quantities.ts';
import { DAY_MS, GIB, MINUTE_MS, SECTOR_BYTES } from '../../../firmware/units.ts';
import { ARRAY_OPTIONS, CONTROLLER_OPTIONS } from '../../options/array.ts';
import { groupOptions, type Parser, pickOptions, type RawOptions } from '../../options/option.ts';
import { constrainParser, createChoiceParser, createNumberParser } from '../../options/parsers.ts';
import { BUILT_IN_NAMES, LOAD_OPTIONS, TRACE_OPTIONS } from '../../options/workload.ts';

function createDurationParser(minMs: number, maxMs: number, rule: string): Parser<number> {
  return constrainParser(parseDurationMs, (ms) => ms >= minMs && ms <= maxMs, rule);
}

export const MODEL_OPTIONS = {
  ...groupOptions('Load (what is not given comes from the workload)', {
    workload: {
      value: 'name',
      help: `${BUILT_IN_NAMES.join(', ')} (default: cello99-like, or s14 for processes)`,
      parse: createChoiceParser(BUILT_IN_NAMES),
    },
    only: LOAD_OPTIONS.only,
    load: { ...LOAD_OPTIONS.load, help: "scale an open workload's rate, like 1.25" },
    iops: { value: 'rate', help: 'asynchronous load: requests a second', parse: createNumberParser(0, 1e7) },
    processes: {
      ...LOAD_OPTIONS.processes,
      help: 'synchronous load: processes that each wait for their request to complete',
    },
    thinkTime: {
      value: 'time',
      help: 'synchronous load: mean delay between a completion and the next request',
      parse: createDurationParser(0, DAY_MS, 'from 0 to 1d'),
    },
    readShare: { value: 'fraction', help: 'share of the requests that are reads', parse: parseBoundedFraction },
    size: {
      value: 'size',
      help: 'mean request size',
      parse: constrainParser(parseBytes, (bytes) => bytes >= SECTOR_BYTES && bytes <= GIB, 'from 512B to 1GiB'),
    },
  }),
  ...groupOptions('Model', {
    readHit: { value: 'fraction', help: 'reads served from the cache', default: '0%', parse: parseBoundedFraction },
    writeHit: { value: 'fraction', help: 'writes that land on dirty data', default: '0%', parse: parseBoundedFraction },
    serviceTime: {
      value: 'time',
      help: "mean time of a disk operation (default: the drive's random access)",
      parse: createDurationParser(0.001, MINUTE_MS, 'from 1us to 1min'),
    },
    cacheTime: {
      value: 'time',
      help: "mean time in the controller, 0 for none (default: the host link's)",
      parse: createDurationParser(0, MINUTE_MS, 'from 0 to 1min'),
    },
    // Its range depends on the layout, so it is parsed where that is known.
    stripeDisks: { value: 'k', help: 'mean number of disks that one read touches (default: from --size and --chunk)' },
    sigma: {
      value: 'fraction',
      help: 'prediction error by which the limits shrink',
      default: formatPercent(SIGMA_START, 0),
      parse: parseBoundedFraction,
    },
  }),
};

export const PREDICT_OPTIONS = {
  ...MODEL_OPTIONS,
  ...groupOptions('Reading a trace, as for replay', {
    duration: { ...LOAD_OPTIONS.duration, help: 'the maximum duration to read' },
    ...pickOptions(TRACE_OPTIONS, ['captureLength', 'format', 'timeUnit', 'columns']),
  }),
  ...ARRAY_OPTIONS,
  ...pickOptions(CONTROLLER_OPTIONS, ['readBalance', 'cyclesPerDay', 'asPublished']),
};

export type PredictOptions = RawOptions<typeof PREDICT_OPTIONS>;
