/**
 * Copies migrated elements, as work on both devices. A device runs one copy at a time, one tick's worth at the slower
 * device's bandwidth, so that client requests are served in between.
 */
import { SECOND_MS } from '../../../firmware/units.ts';
import { type ArchiveNode, TICK_MS } from './node.ts';

interface Copy {
  readonly endpoints: readonly [ArchiveNode, ArchiveNode];
  remainingBytes: number;
}

export class Copier {
  copiedBytes = 0;
  pendingBytes = 0;
  /** Energy used while copies kept devices on, and the part of it above standby power. */
  activeJoules = 0;
  joules = 0;
  /** Total duration of the ticks in which a copy was running. */
  copyingMs = 0;
  private readonly running = new Set<Copy>();
  private readonly busyNodes = new Set<ArchiveNode>();
  private readonly waiting = new Map<ArchiveNode, Set<Copy>>();
  private readonly endMs: number;

  /** Nothing after `endMs` is charged, as nothing after it is metered. */
  constructor(endMs: number) {
    this.endMs = endMs;
  }

  get busy(): boolean {
    return this.running.size > 0;
  }

  add(from: ArchiveNode, to: ArchiveNode, bytes: number): void {
    if (bytes === 0) return;
    const copy: Copy = { endpoints: [from, to], remainingBytes: bytes };
    this.pendingBytes += bytes;
    for (const node of copy.endpoints) this.waiting.getOrInsert(node, new Set()).add(copy);
    this.tryStart(copy);
  }

  tick(nowMs: number): void {
    if (!this.busy) return;
    this.copyingMs += TICK_MS;
    for (const copy of [...this.running]) {
      if (copy.endpoints.some((node) => node.busyUntilMs >= nowMs + TICK_MS)) continue;
      const bytesPerMs = Math.min(...copy.endpoints.map((node) => node.spec.bytesPerSecond)) / SECOND_MS;
      const bytes = Math.min(copy.remainingBytes, Math.ceil(bytesPerMs * TICK_MS));
      for (const node of copy.endpoints) this.charge(node, nowMs, bytes / bytesPerMs);
      copy.remainingBytes -= bytes;
      this.pendingBytes -= bytes;
      this.copiedBytes += bytes;
      if (copy.remainingBytes === 0) this.finish(copy);
    }
  }

  private charge(node: ArchiveNode, nowMs: number, workMs: number): void {
    const wasOnUntilMs = Math.max(nowMs, node.onUntilMs);
    node.enqueueWork(nowMs, workMs);
    const addedMs = Math.min(node.onUntilMs, this.endMs) - Math.min(wasOnUntilMs, this.endMs);
    this.activeJoules += (node.spec.activeWatts * addedMs) / SECOND_MS;
    this.joules += ((node.spec.activeWatts - node.spec.standbyWatts) * addedMs) / SECOND_MS;
  }

  private tryStart(copy: Copy): void {
    if (copy.endpoints.some((node) => this.busyNodes.has(node))) return;
    this.running.add(copy);
    for (const node of copy.endpoints) {
      this.busyNodes.add(node);
      this.waiting.get(node)?.delete(copy);
    }
  }

  private finish(copy: Copy): void {
    this.running.delete(copy);
    for (const node of copy.endpoints) this.busyNodes.delete(node);
    for (const node of copy.endpoints) for (const next of this.waiting.get(node) ?? []) this.tryStart(next);
  }
}
