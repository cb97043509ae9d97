import type { Line } from '../lines/lines.ts';
import type { LoggedWrite } from '../members/log-area.ts';
import type { Member } from '../members/member.ts';
import type { StripeUpdate } from './stripe-update.ts';

/** The cache's interface to the journal of a stored array. A run without persistence has none. */
export interface WriteAhead {
  /** Writes may begin. */
  readonly started: boolean;
  /** The reason that writes have stopped for the rest of this run. */
  readonly halted: string | null;
  /** The position of the next record. */
  readonly head: number;
  /** How many lines destage may commit ahead of a disk. */
  readonly leadLines: number;
  /** Whether the journal has space for `pages` more. If not, space is being reclaimed. */
  admits(pages: number): boolean;
  /** Call one of these before the dirty sectors become pending. */
  recordCopies(dirty: Line): void;
  recordStripe(update: StripeUpdate, fragments: readonly Uint8Array[]): void;
  /** Binds a pending line to the commit just recorded. Call before the sectors are added. */
  setCommitPosition(member: Member, line: Line): void;
  /** The write-ahead rule. After a false result, writes are dispatched again once it would be true. */
  mayWrite(line: Line): boolean;
  /** These sectors were written to the log of `ownerDisk`. Its own stale copies now fail their checksums. */
  recordOffloaded(ownerDisk: Member, writes: Iterable<LoggedWrite>): void;
  /** Copies a batch from the log to `ownerDisk`; unless `isValid`, only the sectors that pass their checksums. */
  writeFromLog(ownerDisk: Member, writes: Iterable<LoggedWrite>, isValid: boolean): void;
  /** The member's copy of a batch was corrupt, and the other copy was used. */
  countRepair(member: Member, sectors: number): void;
  /** `done` runs once the current state, or a later one, is durable. */
  checkpoint(done?: () => void): void;
  /**
   * Handles a member's `error`: an I/O error fails the member, and no-space suspends its writes until a retry. Rethrows
   * any other error.
   */
  fault(error: unknown): void;
}
