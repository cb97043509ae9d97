/** What a cluster's disks did between the end of the warm-up and the last request. */
import { DAY_MS, SECOND_MS } from '../../../firmware/units.ts';
import { type Cluster, ResponseStats } from './cluster.ts';
import type { StorageNode } from './node.ts';

export interface Measurement {
  readonly energyJoules: number;
  /** The part that seeks and transfers add to idle power, which the models leave out. */
  readonly accessJoules: number;
  readonly meanWatts: number;
  readonly spinDowns: number;
  /** Maximum over the disks. */
  readonly peakSpinDownsPerDay: number;
  /** The mean over disks of each disk's mean time between bursts of work. */
  readonly meanIdleSeconds: number;
  /** Utilisation of the busiest disk. Near 1, its queue grows without bound. */
  readonly peakUtilisation: number;
  readonly delayedShare: number;
  readonly meanResponseMs: number;
  /** Acknowledged writes that were on no disk yet at the end. */
  readonly owedBytes: number;
}

type Counters = Record<'joules' | 'activeSeconds' | 'spinDowns' | 'idlePeriods', number>;

function readCounters({ disk }: StorageNode): Counters {
  const { energyJoules, seconds } = disk.getUsage();
  const { spinDowns, idlePeriods } = disk;
  return { joules: energyJoules, activeSeconds: seconds.active, spinDowns, idlePeriods };
}

function sumValues(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Starts measuring at `startMs`. The function that it returns ends the run at `endMs`. */
export function startMeter(cluster: Cluster, startMs: number): (endMs: number) => Measurement {
  const { nodes, clock } = cluster;
  clock.runUntil(startMs);
  cluster.responses = new ResponseStats();
  const before = nodes.map(readCounters);

  return (endMs) => {
    clock.runUntil(endMs);
    const after = nodes.map(readCounters);
    const pendingBytes = sumValues(nodes.map((node) => node.pendingBytes));
    cluster.finish();

    const getDeltas = (name: keyof Counters): number[] => after.map((end, node) => end[name] - before[node][name]);
    const seconds = (endMs - startMs) / SECOND_MS;
    const energyJoules = sumValues(getDeltas('joules'));
    const [activeSeconds, spinDowns] = [getDeltas('activeSeconds'), getDeltas('spinDowns')];
    const idleSeconds = getDeltas('idlePeriods').map((count, node) => (seconds - activeSeconds[node]) / (count + 1));
    const { activeWatts, idleWatts } = nodes[0].disk.spec;
    const { count, delayed, totalMs } = cluster.responses;
    return {
      energyJoules,
      accessJoules: sumValues(activeSeconds) * (activeWatts - idleWatts),
      meanWatts: energyJoules / seconds,
      spinDowns: sumValues(spinDowns),
      peakSpinDownsPerDay: (Math.max(...spinDowns) * DAY_MS) / (endMs - startMs),
      meanIdleSeconds: sumValues(idleSeconds) / nodes.length,
      peakUtilisation: Math.max(...activeSeconds) / seconds,
      delayedShare: delayed / count,
      meanResponseMs: totalMs / count,
      owedBytes: pendingBytes,
    };
  };
}
