/**
 * Synthetic versions of the loads of the eRAID paper, from its Table 4 and section 4.1. Values that the paper does not
 * give are marked as assumed. Never tune them to improve a result.
 */
import { HOUR_MS, KIB, SECOND_MS } from '../../firmware/units.ts';
import type { AccessPattern } from './access.ts';
import type { Load } from './loads.ts';

const CELLO_ACCESS: AccessPattern = {
  readFraction: 0.6552,
  meanBytes: 12.73 * KIB,
  sequentialFraction: 0.22,
  localFraction: 0.36,
};

// The paper models the morning with 14 processes and the afternoon with 23, and says that 3 to 5 am is heaviest.
// Assumed: that peak is twice the afternoon, the evening is like the morning, and the rest of the night is lighter.
const CELLO_HOURS = [10, 10, 10, 46, 46, 10, 10, 14, 14, 14, 14, 14, 23, 23, 23, 23, 23, 23, 14, 14, 14, 14, 14, 14];

export const BUILT_IN_LOADS: readonly Load[] = [
  {
    loop: 'open',
    name: 'cello99-like',
    warning: 'cello99-like is synthetic: it has the published averages of Cello99, and is not that trace',
    durationMs: 24 * HOUR_MS,
    access: CELLO_ACCESS,
    arrivals: {
      kind: 'poisson',
      meanGapMs: 6.57,
      hourly: CELLO_HOURS,
      // Assumed. The bursts are mild, because the paper finds Cello99's gaps the closer of the two to exponential.
      hourlyNoise: 0.1,
      bursts: { factor: 2, timeFraction: 0.1, meanMs: SECOND_MS },
    },
  },
  {
    loop: 'open',
    name: 'tpcc-like',
    warning: 'tpcc-like is synthetic: it has the published averages of TPC-C20, and is not that trace',
    durationMs: 14 * HOUR_MS,
    // Assumed: no runs and no locality.
    access: { readFraction: 0.7505, meanBytes: 40.66 * KIB, sequentialFraction: 0, localFraction: 0 },
    // Assumed from the paper's description: steadier than Cello99 by the hour, and further from exponential gaps.
    arrivals: {
      kind: 'poisson',
      meanGapMs: 5.21,
      hourlyNoise: 0.03,
      bursts: { factor: 3, timeFraction: 0.2, meanMs: 200 },
    },
    // Assumed: a process for each of the 20 warehouses. A cycle of 20 × 5.21 ms leaves about 100 ms to think.
    closedForm: { processes: 20, thinkMs: 100 },
  },
  { loop: 'closed', name: 's14', durationMs: 4 * HOUR_MS, access: CELLO_ACCESS, processes: 14, thinkMs: 40 },
  { loop: 'closed', name: 's23', durationMs: 4 * HOUR_MS, access: CELLO_ACCESS, processes: 23, thinkMs: 80 },
];
