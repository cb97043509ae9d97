/** Reports use the workload's time, which all runs share. It differs from a run's clock only in a closed replay. */
import type { DiskHistory } from './power-sampler.ts';
import type { ReplayResult, WindowResult } from './results.ts';

export function getWorkloadSeconds({ windows, simulatedSeconds }: ReplayResult): number {
  const { startSeconds, workloadSeconds } = windows[windows.length - 1];
  return workloadSeconds === undefined ? simulatedSeconds : startSeconds + workloadSeconds;
}

/** Converts the times of `history` from the run's clock, linearly within each of `windows`. */
export function convertToWorkloadTime(history: DiskHistory, windows: readonly WindowResult[]): DiskHistory {
  const convertEvents = <Event extends { readonly seconds: number }>(events: readonly Event[]): Event[] => {
    let [index, clockStartSeconds] = [0, 0];
    return events.map((event) => {
      while (index < windows.length - 1 && event.seconds >= clockStartSeconds + windows[index].seconds)
        clockStartSeconds += windows[index++].seconds;
      const { startSeconds, seconds, workloadSeconds = seconds } = windows[index];
      const fraction = seconds > 0 ? (event.seconds - clockStartSeconds) / seconds : 1;
      return { ...event, seconds: startSeconds + fraction * workloadSeconds };
    });
  };
  return {
    ...history,
    samples: history.samples.map(convertEvents),
    healthChanges: history.healthChanges?.map(convertEvents),
  };
}
