/** The options for performance limits. */
import { InputError } from '../../firmware/errors.ts';
import type { Limits } from '../../firmware/models/limits.ts';
import { formatDuration, formatPercent, parseDurationMs, parseFraction } from '../../firmware/quantities.ts';
import { SECOND_MS } from '../../firmware/units.ts';
import { groupOptions, type RawOptions, readOptions } from './option.ts';
import { constrainParser, createIntegerParser } from './parsers.ts';

function parseIncreaseLimit(text: string, flag: string): { fraction: number; ms?: number } {
  try {
    return /[a-zµ]\s*$/i.test(text)
      ? { fraction: 0, ms: parseDurationMs(text, flag) }
      : { fraction: parseFraction(text, flag) };
  } catch {
    throw new InputError(`${flag}: "${text}" is not a fraction or a time; write it like 20%, 0.2 or 5ms`);
  }
}

export const LIMIT_OPTIONS = groupOptions('Limits', {
  limitResponse: {
    value: 'fraction|time',
    help: 'maximum increase in mean response time',
    default: '20%',
    parse: parseIncreaseLimit,
  },
  limitP99: {
    value: 'fraction|time',
    help: 'maximum increase in 99th-percentile response time',
    default: 'none',
    parse: (text, flag) => (/^\s*none\s*$/i.test(text) ? null : parseIncreaseLimit(text, flag)),
  },
  limitThroughput: {
    value: 'fraction',
    help: 'maximum decrease in throughput',
    default: '5%',
    parse: constrainParser(parseFraction, (fraction) => fraction <= 1, 'at most 100%'),
  },
  window: {
    value: 'time',
    help: 'period of policy decisions and of limit evaluation',
    default: '1h',
    parse: constrainParser(parseDurationMs, (ms) => ms >= SECOND_MS, 'at least 1s'),
  },
});

/** No policy steers by this limit, so only a simulated run takes it. */
export const WAIT_OPTIONS = groupOptions('Limits', {
  allowSpinUpWaits: {
    value: 'count',
    help: 'times a day that requests may wait for a spin-up, outside the other limits',
    default: '0',
    parse: createIntegerParser(0, 100_000),
  },
});

type LimitOptions = RawOptions<typeof LIMIT_OPTIONS & typeof WAIT_OPTIONS>;

export function resolveLimits(options: LimitOptions): Limits {
  const { limitResponse: mean, limitP99: tail, limitThroughput } = readOptions(LIMIT_OPTIONS, options);
  const { allowSpinUpWaits } = readOptions(WAIT_OPTIONS, options);
  return {
    response: mean.fraction,
    ...(mean.ms !== undefined && { responseMs: mean.ms }),
    throughput: limitThroughput,
    ...(tail && { p99: tail.fraction }),
    ...(tail?.ms !== undefined && { p99Ms: tail.ms }),
    ...(allowSpinUpWaits > 0 && { spinUpWaits: allowSpinUpWaits }),
  };
}

export function formatLimit(limits: Limits, metric: 'response' | 'p99' | 'throughput'): string {
  const ms = metric === 'throughput' ? undefined : limits[`${metric}Ms`];
  return ms === undefined ? formatPercent(limits[metric]) : formatDuration(ms);
}

/** Returns a warning if one of `policies` ignores a limit that was set. */
export function getIgnoredLimitWarnings(options: LimitOptions, policies: readonly string[]): string[] {
  return resolveLimits(options).p99 !== undefined && policies.includes('eraid')
    ? ['eraid models only means, so it does not steer by --limit-p99; --policy guarded does']
    : [];
}
