/**
 * Distinguishes an array's files from those of a copy. Generations cannot, since both keep incrementing them. So every
 * start draws a random run ID, and each metadata document lists the runs that preceded it.
 */

/** Pairs of a run's first generation and its ID, oldest first. Format 1 has none. */
export type History = readonly (readonly [generation: number, run: number])[];

export interface Versioned {
  readonly generation: number;
  readonly history?: History;
}

const RUNS_KEPT = 64;
/** The run that created the array. It also covers all runs in format 1. */
const FIRST_RUN = -1;

export function appendRun({ generation, history = [] }: Versioned, run: number): History {
  return [...history, [generation + 1, run] as const].slice(-RUNS_KEPT);
}

/** Null if `generation` is older than the retained history. */
function findRunAt({ history = [] }: Versioned, generation: number): number | null {
  return history.findLast(([first]) => first <= generation)?.[1] ?? (history.length < RUNS_KEPT ? FIRST_RUN : null);
}

/** Whether `a` and `b` reached `generation` in the same run. Null if either history no longer covers it. */
function isSameRunAt(a: Versioned, b: Versioned, generation: number): boolean | null {
  const [runA, runB] = [findRunAt(a, generation), findRunAt(b, generation)];
  return runA === null || runB === null ? null : runA === runB;
}

/** Whether `later` derives from `earlier`. Null if the history is too short to decide. */
export function isDescendant(later: Versioned, earlier: Versioned): boolean | null {
  return later.generation >= earlier.generation && isSameRunAt(later, earlier, earlier.generation);
}

/**
 * Whether `member` matches `record`, which last wrote its superblock durably at `durableGeneration`. Superblocks are
 * written before the checkpoint, so a crash may leave one a generation ahead, in a run that `record` does not list.
 */
export function isConsistentWith(record: Versioned, durableGeneration: number, member: Versioned): boolean {
  if (member.generation < durableGeneration || member.generation > record.generation + 1) return false;
  return (
    isSameRunAt(record, member, Math.max(durableGeneration, member.generation - 1)) ??
    member.generation <= durableGeneration + 1
  );
}
