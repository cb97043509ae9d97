/** Binary blktrace events have only a process id. Its name comes once, in the file of whichever CPU it first ran on. */
import { EXCLUDED_PROCESS, NO_PROCESS, PROCESS_NAMES_MAX } from '../process-names.ts';

/** Linux's `PID_MAX_LIMIT`. */
const PID_LIMIT = 2 ** 22;
/** The values of the `process` column that no name uses. */
const PLACEHOLDER_COUNT = EXCLUDED_PROCESS - PROCESS_NAMES_MAX;

export class TaskNames {
  /** By process id: its index in the name table, or a placeholder. Allocated on first use. */
  private processByPid: Uint16Array | null = null;
  private readonly pidByPlaceholder: number[] = [];
  private nextPlaceholder = 0;

  setProcess(pid: number, processIndex: number): void {
    this.getTable()[pid % PID_LIMIT] = processIndex;
  }

  /** The index of the name of `pid`, or a placeholder for `resolveProcess` if the name has not been read yet. */
  getProcess(pid: number): number {
    const table = this.getTable();
    const slot = pid % PID_LIMIT;
    const known = table[slot];
    if (isPlaceholder(known) ? this.pidByPlaceholder[known - PROCESS_NAMES_MAX] === slot : known !== NO_PROCESS)
      return known;
    this.pidByPlaceholder[this.nextPlaceholder] = slot;
    table[slot] = PROCESS_NAMES_MAX + this.nextPlaceholder;
    this.nextPlaceholder = (this.nextPlaceholder + 1) % PLACEHOLDER_COUNT;
    return table[slot];
  }

  /** Replaces a placeholder with the index of its name. Any other value is returned as it is. */
  resolveProcess(value: number): number {
    if (!isPlaceholder(value)) return value;
    const processIndex = this.getTable()[this.pidByPlaceholder[value - PROCESS_NAMES_MAX]];
    return isPlaceholder(processIndex) ? NO_PROCESS : processIndex;
  }

  private getTable(): Uint16Array {
    this.processByPid ??= new Uint16Array(PID_LIMIT);
    return this.processByPid;
  }
}

function isPlaceholder(value: number): boolean {
  return value >= PROCESS_NAMES_MAX && value !== EXCLUDED_PROCESS;
}
