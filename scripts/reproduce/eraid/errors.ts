/** The prediction errors of §4.3 and Figure 5. */
import { predictPerformance } from '../../../firmware/models/eraid/performance.ts';
import {
  type CounterSnapshot,
  readCounters,
  subtractCounters,
} from '../../../firmware/policy/eraid/counter-snapshot.ts';
import { LoadForecaster } from '../../../firmware/policy/eraid/forecaster.ts';
import { toModelArray } from '../../../firmware/policy/eraid/index.ts';
import type { ArrayControl, Policy } from '../../../firmware/policy/policy.ts';
import type { ReplayResult, WindowEvaluation } from '../../replay/results.ts';
import { getMean } from '../findings/finding.ts';

/** Each is the mean of |actual − predicted| / actual over the windows with a standby disk; NaN if there are none. */
export interface PredictionErrors {
  readonly response: number;
  /** With the models given the actual load instead of its forecast. */
  readonly responseWithPerfectForecast: number;
  readonly throughput: number;
  /** Not ratios: the means of |actual − predicted| response degradation, and of |actual|, over those windows. */
  readonly absoluteResponse: number;
  readonly actualResponse: number;
}

/** Predicts each window's response degradation again at its end, with the same standby disks and the actual load. */
export class PerfectForecastPredictor {
  private readonly degradations: number[] = [];
  private currentWindow: { readonly array: ArrayControl; readonly start: CounterSnapshot } | null = null;

  wrapPolicy(policy: Policy): Policy {
    const onWindow: Policy['onWindow'] = (array) => {
      this.finish();
      this.currentWindow = { array, start: readCounters(array) };
      return policy.onWindow?.(array);
    };
    return { ...policy, onWindow };
  }

  /** Closes the current window, and returns the prediction for each window. */
  finish(): readonly number[] {
    if (this.currentWindow) {
      const { array, start } = this.currentWindow;
      const window = subtractCounters(start, readCounters(array));
      const { load } = new LoadForecaster(array, {}).forecastFirstWindow(window, array.load.peakOutstanding);
      const standbyDisks = array.disks.flatMap(({ mode, index }) => (mode === 'asleep' ? index : []));
      const [base, slowed] = [[], standbyDisks].map((asleep) => predictPerformance(toModelArray(array), load, asleep));
      this.degradations.push(slowed.responseMs / base.responseMs - 1);
      this.currentWindow = null;
    }
    return this.degradations;
  }
}

export function getPredictionErrors(
  run: ReplayResult,
  windows: readonly WindowEvaluation[],
  perfect: readonly number[],
): PredictionErrors {
  const decisions = run.windows.map(({ decision }) => decision);
  const getMeanError = (
    measure: 'responseDegradation' | 'throughputDegradation',
    predicted: readonly (number | undefined)[],
    isRelative = true,
  ): number =>
    getMean(
      windows.flatMap(({ judged, [measure]: actual }, index) =>
        judged && decisions[index]?.predictedEnergySaving
          ? Math.abs((actual - (predicted[index] ?? 0)) / (isRelative ? actual : 1))
          : [],
      ),
    );
  const predictedResponse = decisions.map((each) => each?.predictedResponseDegradation);
  return {
    response: getMeanError('responseDegradation', predictedResponse),
    absoluteResponse: getMeanError('responseDegradation', predictedResponse, false),
    actualResponse: getMeanError('responseDegradation', [], false),
    responseWithPerfectForecast: getMeanError('responseDegradation', perfect),
    throughput: getMeanError(
      'throughputDegradation',
      decisions.map((each) => each?.predictedThroughputDegradation),
    ),
  };
}
