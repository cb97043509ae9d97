import { InputError } from '../errors.ts';
import type { Layout } from '../layout/layout.ts';
import { MIB, SECOND_MS } from '../units.ts';
import type { ArrayControl, Decision, Policy } from './policy.ts';
import { applyTimeouts, type TimeoutOptions } from './timeout.ts';

export interface DivertedOptions extends TimeoutOptions {
  /** Each redundant disk's flush-when-full buffer. Half the NVRAM bounds them all, even if this is infinite. */
  readonly bufferBytes?: number;
  /** Let the original disks spin down by time-out too, as in the paper's wide-area system. */
  readonly sleepOriginals?: boolean;
  /** Utilisation of a group's original disks at which its redundant disks wake, if they can help. */
  readonly highLoad?: number;
}

const BUFFER_BYTES = 4 * MIB;
const HIGH_LOAD = 0.8;
/** Utilisation is averaged over about one spin-up time: a shorter peak would end before the disks were ready. */
const AVERAGING_MS = 10 * SECOND_MS;
/** Hysteresis: the load is low again at this fraction of the high threshold. */
const RELEASE_RATIO = 0.75;
/** Redundant disks are woken only if that removes this fraction of the original disks' operations. */
const LOAD_REDUCTION_MIN = 0.05;

/** The exponentially weighted mean rate of a counter, per millisecond. */
class EwmaRate {
  perMs = 0;
  private count = 0;

  update(count: number, elapsedMs: number): void {
    const weight = 1 - Math.exp(-elapsedMs / AVERAGING_MS);
    this.perMs += weight * ((count - this.count) / elapsedMs - this.perMs);
    this.count = count;
  }
}

/** The combined load of a group's original disks, and their writes. */
class GroupLoad {
  readonly busyMs = new EwmaRate();
  readonly ops = new EwmaRate();
  readonly writes = new EwmaRate();
  high = false;
}

/**
 * The reads that waking parity would save the original disks, per operation of theirs. Parity cannot serve reads, as
 * decoding turns one into m. But with the old parity available a small write reads one original instead of the other m
 * − 1, which the controller prefers where that makes fewer reads in total.
 */
function getParityLoadReduction({ width, dataWidth }: Layout, { ops, writes }: GroupLoad): number {
  const usesOldParity = 1 + (width - dataWidth) < dataWidth - 1;
  return usesOldParity && ops.perMs > 0 ? (writes.perMs * (dataWidth - 2)) / ops.perMs : 0;
}

/** Whether the group's redundant disks should be awake. */
function isHighLoad(layout: Layout, load: GroupLoad, highLoad: number): boolean {
  const utilisation = load.busyMs.perMs / layout.dataWidth;
  const copies = layout.dataWidth === 1;
  const loadReduction = copies ? layout.width - 1 : getParityLoadReduction(layout, load);
  if (loadReduction < LOAD_REDUCTION_MIN) return false;
  // With the redundant disks awake the originals carry only part of the load. It is low again once they could carry all
  // of it.
  return utilisation >= (load.high ? (RELEASE_RATIO * highLoad) / (1 + loadReduction) : highLoad);
}

/** Diverted Accesses (Pinheiro, Bianchini and Dubnicki, 2006), section 3. */
class Diverted implements Policy {
  readonly name = 'diverted';
  readonly tickMs = SECOND_MS;
  private loads: GroupLoad[] = [];
  private tickedAtMs = 0;
  private highLoadWakes = 0;
  private readonly options: DivertedOptions;

  constructor(options: DivertedOptions) {
    this.options = options;
  }

  start(array: ArrayControl): void {
    const { layout } = array;
    if (layout.rotates) {
      const fixed = layout.width - layout.dataWidth === 1 ? 'raid4' : `erasure:${layout.width},${layout.dataWidth}`;
      throw new InputError(
        `diverted needs --level ${fixed} in place of ${layout.level}: it idles disks that hold redundancy alone, ` +
          `and ${layout.level} rotates parity so that every disk holds original data`,
      );
    }
    array.bufferBytes = this.options.bufferBytes ?? BUFFER_BYTES;
    applyTimeouts(array, this.options);
    this.tickedAtMs = array.nowMs;
    this.loads = Array.from({ length: layout.groups }, () => new GroupLoad());
    for (let group = 0; group < layout.groups; group++) this.setModes(array, group);
  }

  onWindow(): Decision {
    this.highLoadWakes = this.loads.filter((load) => load.high).length;
    return this.createDecision();
  }

  onTick(array: ArrayControl): Decision | undefined {
    const { layout, disks } = array;
    const elapsedMs = array.nowMs - this.tickedAtMs;
    const highLoad = this.options.highLoad ?? HIGH_LOAD;
    const wakesBefore = this.highLoadWakes;
    this.tickedAtMs = array.nowMs;
    for (const [group, load] of this.loads.entries()) {
      let [busyMs, ops, writes] = [0, 0, 0];
      for (let slot = 0; slot < layout.dataWidth; slot++) {
        const disk = disks[layout.diskOf(group, 0, slot)];
        busyMs += disk.busyMs;
        ops += disk.opsDone;
        writes += disk.writes;
      }
      load.busyMs.update(busyMs, elapsedMs);
      load.ops.update(ops, elapsedMs);
      load.writes.update(writes, elapsedMs);
      const high = isHighLoad(layout, load, highLoad);
      if (high === load.high) continue;
      load.high = high;
      if (high) this.highLoadWakes++;
      this.setModes(array, group);
    }
    return this.highLoadWakes > wakesBefore ? this.createDecision() : undefined;
  }

  private createDecision(): Decision {
    const { highLoadWakes } = this;
    const reason = highLoadWakes > 0 ? 'high load woke redundant disks' : 'the original disks carry the load';
    return { reason, highLoadWakes };
  }

  private setModes(array: ArrayControl, group: number): void {
    const { layout } = array;
    const originalMode = this.options.sleepOriginals ? 'timeout' : 'awake';
    const redundantMode = this.loads[group].high ? 'awake' : 'diverted';
    for (let slot = 0; slot < layout.width; slot++) {
      array.setMode(layout.diskOf(group, 0, slot), slot < layout.dataWidth ? originalMode : redundantMode);
    }
  }
}

export function createDiverted(options: DivertedOptions): Policy {
  return new Diverted(options);
}
