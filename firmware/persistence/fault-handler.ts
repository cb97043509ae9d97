import type { Member } from '../members/member.ts';
import type { MediumError } from '../ports.ts';
import { MemberFault } from './member-medium.ts';
import type { SpaceRetry } from './space-retry.ts';
import type { StoreEvent } from './store-state.ts';

export interface FaultHandlerDependencies {
  readonly members: readonly Member[];
  readonly spaceRetry: Pick<SpaceRetry, 'onOutOfSpace' | 'scheduleRetry'>;
  /** Returns whether the state changed. */
  dispatch(event: StoreEvent): boolean;
  refreshPower(member: Member): void;
  dropMember(member: Member): void;
  onNotice(message: string): void;
}

/** Handles the errors of the media: ENOSPC is retried, and an I/O error fails a member or, on the NVRAM, halts. */
export class FaultHandler {
  private readonly dependencies: FaultHandlerDependencies;

  constructor(dependencies: FaultHandlerDependencies) {
    this.dependencies = dependencies;
  }

  /** Rethrows an `error` that is not a `MemberFault`. */
  handleMemberError(error: unknown): void {
    if (!(error instanceof MemberFault)) throw error;
    const { members, spaceRetry, refreshPower, dropMember, onNotice } = this.dependencies;
    const member = members[error.disk];
    if (error.kind === 'no-space') {
      member.outOfSpace = true;
      refreshPower(member);
      spaceRetry.onOutOfSpace();
    } else if (member.health !== 'failed') {
      onNotice(`disk ${error.disk} has failed: ${error.message}`);
      dropMember(member);
    }
  }

  handleNvramError(error: MediumError): void {
    if (error.kind === 'no-space') this.dependencies.spaceRetry.onOutOfSpace();
    else this.haltWrites(error.message);
  }

  haltWrites(reason: string): void {
    const { dispatch, spaceRetry, onNotice } = this.dependencies;
    if (!dispatch({ type: 'halt', reason })) return;
    onNotice(`writes are refused until the array is restarted: ${reason}`);
    // The retry resumes the stalled writes, which then complete with EIO.
    spaceRetry.scheduleRetry(0);
  }
}
