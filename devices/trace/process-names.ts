/** The bounded table of a trace's process names. */
import { formatCount } from '../../firmware/quantities.ts';
import { quoteText, toPrintable } from '../input/errors.ts';

export const NO_PROCESS = 0;
/** Marks a request that the `Shaper` must drop. It is no index of the table. */
export const EXCLUDED_PROCESS = 0xffff;
export const PROCESS_NAMES_MAX = 4096;
const NAME_LENGTH_MAX = 64;
const OVERFLOW_NAME = '(other)';
/** Linux truncates a name to 15 characters, and biosnoop to 14. */
const TRUNCATED_LENGTHS = [14, 15];
/** What tracers print where they do not know the process. */
const PLACEHOLDER = /^(|\?|<\.\.\.>|<?unknown>?|\(null\))$/i;

function matchesProcess(name: string, pattern: string): boolean {
  return (
    name === pattern ||
    name.startsWith(`${pattern}/`) ||
    (TRUNCATED_LENGTHS.includes(name.length) && pattern.startsWith(name))
  );
}

export class ProcessNameTable {
  /** Indexed by the `process` of a request. */
  readonly names: (string | null)[] = [null];
  private readonly indices = new Map<string, number>();
  private readonly matchedPatterns = new Set<string>();
  private readonly excludedPatterns: readonly string[];

  constructor(excludedPatterns: readonly string[] = []) {
    this.excludedPatterns = excludedPatterns;
  }

  /** Whether no request so far has named its process. */
  get isEmpty(): boolean {
    return this.indices.size === 0 && this.matchedPatterns.size === 0;
  }

  getIndex(text: string): number {
    const name = toPrintable(text.trim().slice(0, NAME_LENGTH_MAX));
    if (PLACEHOLDER.test(name)) return NO_PROCESS;
    const matches = this.excludedPatterns.filter((pattern) => matchesProcess(name, pattern));
    for (const pattern of matches) this.matchedPatterns.add(pattern);
    if (matches.length > 0) return EXCLUDED_PROCESS;
    const key = this.indices.has(name) || this.names.length < PROCESS_NAMES_MAX - 1 ? name : OVERFLOW_NAME;
    return this.indices.getOrInsertComputed(key, () => this.names.push(key) - 1);
  }

  getWarnings(): string[] {
    const warnings = this.excludedPatterns
      .filter((pattern) => !this.matchedPatterns.has(pattern))
      .map((pattern) => `--exclude-process ${quoteText(pattern)} matches no process of the trace`);
    if (this.names.length === PROCESS_NAMES_MAX)
      warnings.push(`processes after the first ${formatCount(PROCESS_NAMES_MAX - 2)} are named ${OVERFLOW_NAME}`);
    return warnings;
  }
}
