import { formatRejection, type Plan } from '../../models/eraid/plan.ts';
import { roundToFourDigits } from '../../quantities.ts';
import type { Decision } from '../policy.ts';
import type { LoadForecast } from './forecaster.ts';

/** Four digits keep a long run's JSON small. JSON has no infinity, so an unbounded value is null. */
function toJsonNumber(value: number): number | null {
  return Number.isFinite(value) ? roundToFourDigits(value) : null;
}

function formatReason({ chosen, candidates, order }: Plan): string {
  if (order.length === 0) return '0 asleep: no disk has both a healthy group and a start/stop cycle left';
  const next = candidates.at(chosen.asleep + 1);
  if (!next) return `${chosen.asleep} asleep: all that can sleep fit the limits`;
  return `${chosen.asleep} asleep: ${next.asleep} ${formatRejection(next.obstacle)}`;
}

export function createDecision(forecast: LoadForecast, plan: Plan, sigma: number): Decision {
  const { chosen, candidates } = plan;
  const { arrivals, diskReads, diskWrites, serviceMs } = forecast.load;
  return {
    reason: formatReason(plan),
    forecastIops: toJsonNumber(forecast.iops) ?? 0,
    predictedResponseDegradation: toJsonNumber(chosen.responseDegradation) ?? 0,
    predictedThroughputDegradation: toJsonNumber(chosen.throughputDegradation) ?? 0,
    predictedEnergySaving: toJsonNumber(chosen.energySaving) ?? 0,
    sigma: toJsonNumber(sigma),
    obstacle: candidates.at(chosen.asleep + 1)?.obstacle ?? null,
    disksAsleep: plan.order.slice(0, chosen.asleep),
    forecast: {
      method: forecast.method,
      diskReadIops: diskReads.map((reads) => toJsonNumber(reads * forecast.iops)),
      diskWriteIops: diskWrites.map((writes) => toJsonNumber(writes * forecast.iops)),
      serviceMs: toJsonNumber(serviceMs),
      ...(arrivals.loop === 'closed' && { processes: arrivals.processes, thinkMs: toJsonNumber(arrivals.thinkMs) }),
    },
    // Columns, indexed by the number of sleeping disks.
    predictions: {
      responseDegradation: candidates.map((candidate) => toJsonNumber(candidate.responseDegradation)),
      throughputDegradation: candidates.map((candidate) => toJsonNumber(candidate.throughputDegradation)),
      energySaving: candidates.map((candidate) => toJsonNumber(candidate.energySaving)),
    },
  };
}
