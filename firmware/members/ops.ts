import type { DiskOp } from '../ports.ts';
import type { Member } from './member.ts';

/** Receives the completion of an op. `pages` is the number of NVRAM pages that the op held. */
export interface OpOwner {
  opDone(member: Member, pages: number): void;
}

export class Op implements DiskOp {
  write = false;
  background = false;
  sector = 0;
  sectors = 0;
  pages = 0;
  /** Next op in the plan of a read, or in the free list. */
  next: Op | null = null;
  private readonly ops: Ops;
  member: Member;
  owner: OpOwner;

  constructor(ops: Ops, member: Member, owner: OpOwner) {
    this.ops = ops;
    this.member = member;
    this.owner = owner;
  }

  done(): void {
    this.ops.finish(this);
  }
}

/** Pooled disk commands. They model only time and energy; the issuer transfers the payload synchronously. */
export class Ops {
  private freeHead: Op | null = null;
  private readonly onIdle: (member: Member) => void;

  /** `onIdle` is called when a disk completes its last queued op. */
  constructor(onIdle: (member: Member) => void) {
    this.onIdle = onIdle;
  }

  /** Creates a foreground read. It may still be extended before `submit`. */
  createHostRead(member: Member, sector: number, sectors: number, owner: OpOwner): Op {
    const op = this.freeHead ?? new Op(this, member, owner);
    this.freeHead = op.next;
    op.member = member;
    op.owner = owner;
    op.write = op.background = false;
    op.sector = sector;
    op.sectors = sectors;
    op.pages = 0;
    return op;
  }

  background(member: Member, write: boolean, sector: number, sectors: number, owner: OpOwner, pages: number): void {
    const op = this.createHostRead(member, sector, sectors, owner);
    op.write = write;
    op.background = true;
    op.pages = pages;
    this.submit(op);
  }

  /** Like `background`, for work that a host write waits for. */
  foreground(member: Member, write: boolean, sector: number, sectors: number, owner: OpOwner, pages: number): void {
    const op = this.createHostRead(member, sector, sectors, owner);
    op.write = write;
    op.pages = pages;
    this.submit(op);
  }

  submit(op: Op): void {
    const { member } = op;
    if (!op.background) member.readsQueued++;
    member.wake();
    member.disk.submit(op);
  }

  finish(op: Op): void {
    const { member, owner, pages } = op;
    if (!op.background) member.readsQueued--;
    op.next = this.freeHead;
    this.freeHead = op;
    owner.opDone(member, pages);
    if (member.disk.queued === 0) this.onIdle(member);
  }
}
