import type { ManagedDisk } from './managed-disk.ts';
import { PRIMARY } from './replica-map.ts';
import type { SubVolume } from './sub-volume.ts';
import { type Synchroniser, SyncPass } from './synchroniser.ts';

/** A remap whose new copy is still being synchronised. */
interface Handover {
  readonly pass: SyncPass;
  /** Previous targets, which may hold the only copy of a write. */
  readonly sources: readonly ManagedDisk[];
}

/**
 * Remaps sub-volumes between copies. Each sub-volume keeps its active copy's disk spinning.
 *
 * A remap waits for the new disk to spin up, then switches immediately. Reads of sectors that the new copy lacks go to
 * the old one, which keeps spinning until a pass has copied them all. Copying before switching would never finish under
 * steady writes.
 */
export class ConsistencyManager {
  private readonly pendingRemaps = new Map<SubVolume, number>();
  private readonly handovers = new Map<SubVolume, Handover>();
  private readonly draining = new Set<SubVolume>();
  private readonly synchroniser: Synchroniser;

  constructor(synchroniser: Synchroniser) {
    this.synchroniser = synchroniser;
  }

  /** The caller must have called `disk.hold()`. */
  remap(subVolume: SubVolume, disk: ManagedDisk): void {
    const copy = subVolume.copies.findIndex((candidate) => candidate.disk === disk);
    this.pendingRemaps.delete(subVolume);
    if (copy === subVolume.active) return;
    if (disk.disk.spinning) this.handOver(subVolume, copy);
    else this.pendingRemaps.set(subVolume, copy);
  }

  onSpunUp(): void {
    for (const [subVolume, copy] of this.pendingRemaps) {
      if (!subVolume.copies[copy].disk.disk.spinning) continue;
      this.pendingRemaps.delete(subVolume);
      this.handOver(subVolume, copy);
    }
    this.synchroniser.resume();
  }

  /** Spins up the primary and writes back the off-loaded writes, which unpins their slots. */
  drain(subVolume: SubVolume): void {
    if (this.draining.has(subVolume)) return;
    const { disk, syncedSerial } = subVolume.copies[PRIMARY];
    this.draining.add(subVolume);
    disk.hold();
    const onEnd = (): void => {
      this.draining.delete(subVolume);
      disk.release();
    };
    this.scheduleUrgent(new SyncPass(subVolume, PRIMARY, syncedSerial, onEnd));
  }

  /** The paper's go-to-sync: brings the other copies on active disks up to date, so that a later remap is short. */
  goToSync(subVolumes: readonly SubVolume[], active: ReadonlySet<ManagedDisk>): void {
    const { synchroniser } = this;
    synchroniser.background = synchroniser.background.filter((pass) =>
      active.has(pass.subVolume.copies[pass.copy].disk),
    );
    // An unfinished round continues; restarting it would starve the last sub-volumes.
    if (synchroniser.background.length > 0) return;
    for (const subVolume of subVolumes) {
      for (const [copy, { disk, syncedSerial }] of subVolume.copies.entries()) {
        const isStale = copy !== subVolume.active && syncedSerial < (subVolume.map?.serial ?? 0);
        if (isStale && active.has(disk)) synchroniser.background.push(new SyncPass(subVolume, copy, syncedSerial));
      }
    }
    synchroniser.resume();
  }

  private handOver(subVolume: SubVolume, copy: number): void {
    const previous = this.handovers.get(subVolume);
    if (previous) this.synchroniser.urgent.delete(previous.pass);
    const sources = [...(previous?.sources ?? []), subVolume.copies[subVolume.active].disk];
    subVolume.copies[copy].disk.hold();
    subVolume.active = copy;
    subVolume.remaps++;
    // Scans every slot, since a background pass skips sectors held only by a standby disk.
    const pass = new SyncPass(subVolume, copy, 0, () => {
      this.handovers.delete(subVolume);
      for (const source of sources) source.release();
    });
    this.handovers.set(subVolume, { pass, sources });
    this.scheduleUrgent(pass);
  }

  private scheduleUrgent(pass: SyncPass): void {
    this.synchroniser.urgent.add(pass);
    this.synchroniser.resume();
  }
}
