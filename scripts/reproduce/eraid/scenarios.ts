/** The evaluation of the eRAID paper (§4), as options of `validate`. */
import { BUILT_IN_LOADS } from '../../../devices/synthetic/built-in.ts';

export interface PaperLoad {
  readonly name: string;
  /** Null for an asynchronous load. */
  readonly thinkMs: number | null;
  readonly options: { readonly workload: string; readonly only: 'reads' | 'writes'; readonly duration: string };
}

export interface PaperCase {
  readonly name: 'I' | 'II' | 'III';
  readonly options: { readonly limitResponse: string; readonly limitThroughput: string };
}

/** The traces last as long as the paper's. It gives no length for S14 and S23. */
const DURATIONS = { 'cello99-like': '24h', 'tpcc-like': '14h', s14: '2h', s23: '2h' };

function getThinkMs(workload: string): number | null {
  const load = BUILT_IN_LOADS.find(({ name }) => name === workload);
  return load?.loop === 'closed' ? load.thinkMs : null;
}

export const PAPER_LOADS: readonly PaperLoad[] = Object.entries(DURATIONS).flatMap(([workload, duration]) =>
  (['reads', 'writes'] as const).map((only) => ({
    name: `${workload} ${only}`,
    thinkMs: getThinkMs(workload),
    options: { workload, only, duration },
  })),
);

/** Each loosens one limit of the one before. */
export const PAPER_CASES: readonly PaperCase[] = [
  { name: 'I', options: { limitResponse: '20%', limitThroughput: '5%' } },
  { name: 'II', options: { limitResponse: '20%', limitThroughput: '10%' } },
  { name: 'III', options: { limitResponse: '50%', limitThroughput: '10%' } },
];

export const DEFAULT_WINDOW = '1h';
/** For §4.5. */
export const PAPER_WINDOWS = ['15min', DEFAULT_WINDOW, '2h'];

/** §4.4 scales the load and the NVRAM with the array. */
export const PAPER_SIZES = [
  { disks: '6', nvram: '384MiB', load: '0.75', thinkTime: '55ms' },
  { disks: '10', nvram: '640MiB', load: '1.25', thinkTime: '30ms' },
] as const;
