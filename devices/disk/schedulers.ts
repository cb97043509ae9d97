import type { DiskOp } from '../../firmware/ports.ts';

/** What a scheduler may know of the disk. */
export interface HeadState {
  /** The sector after the last op. */
  readonly lastEndSector: number;
  /** How long until this op could start to transfer, if it were chosen now. */
  positioningMs(op: DiskOp): number;
}

export interface Scheduler {
  readonly summary: string;
  /** How many of the oldest ops it chooses among. */
  readonly window: number;
  /** The op of lowest cost goes next; ties go to the oldest. */
  cost(op: DiskOp, head: HeadState): number;
}

/** Past the last sector of any drive. */
const WRAP_SECTORS = 2 ** 48;

export const SCHEDULERS = {
  fcfs: { summary: 'first come, first served', window: 1, cost: (): number => 0 },
  sstf: {
    summary: 'shortest seek first, by distance in sectors',
    window: 16,
    cost: (op, head): number => Math.abs(op.sector - head.lastEndSector),
  },
  clook: {
    summary: 'sweep towards higher sectors, then return to the lowest',
    window: 16,
    cost: (op, head): number => (op.sector >= head.lastEndSector ? op.sector : op.sector + WRAP_SECTORS),
  },
  sptf: {
    summary: 'shortest positioning time first: seek and rotation, or a hit in the drive cache',
    window: 16,
    cost: (op, head): number => head.positioningMs(op),
  },
} satisfies Record<string, Scheduler>;

export type SchedulerName = keyof typeof SCHEDULERS;

export const DEFAULT_SCHEDULER: SchedulerName = 'sstf';
