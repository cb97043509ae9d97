import type { LoadCounters } from '../policy/load.ts';
import type { HostRequest } from '../ports.ts';
import { WIDE_ZERO } from '../units.ts';
import { type Baseline, type BaselineLoad, replaceIfRebuildable, type SimulatedArray } from './baseline.ts';

/** Bounds the memory of an overloaded simulation, which drops further requests. */
const OUTSTANDING_MAX = 65_536;

class MirroredRequest implements HostRequest {
  write = false;
  sector = 0;
  sectors = 0;
  readonly data = null;
  arrivalMs: number = WIDE_ZERO;
  private readonly freeList: MirroredRequest[];

  constructor(freeList: MirroredRequest[]) {
    this.freeList = freeList;
  }

  done(): void {
    this.freeList.push(this);
  }
}

/** The simulations share the array's clock, and each request arrives at them when it arrives at the array. */
export class OpenLoopBaseline implements Baseline {
  readonly load: BaselineLoad;
  readonly shadowLoad: BaselineLoad | null;
  readonly degradation = null;
  paused = false;
  shadowPaused = false;
  private readonly freeList: MirroredRequest[] = [];
  private readonly alwaysOn: SimulatedArray;
  private readonly shadow: SimulatedArray | null;

  constructor(alwaysOn: SimulatedArray, shadow: SimulatedArray | null) {
    this.alwaysOn = alwaysOn;
    this.shadow = shadow;
    this.load = alwaysOn.load as LoadCounters;
    this.shadowLoad = shadow && (shadow.load as LoadCounters);
  }

  forwardRequest(request: HostRequest): void {
    if (this.paused) return;
    this.submitCopy(this.alwaysOn, request);
    if (this.shadow && !this.shadowPaused) this.submitCopy(this.shadow, request);
  }

  fail(diskIndex: number): void {
    this.alwaysOn.fail(diskIndex);
    this.shadow?.fail(diskIndex);
  }

  replace(diskIndex: number): void {
    replaceIfRebuildable(this.alwaysOn, diskIndex);
    if (this.shadow) replaceIfRebuildable(this.shadow, diskIndex);
  }

  private submitCopy(array: SimulatedArray, request: HostRequest): void {
    if (array.load.outstanding >= OUTSTANDING_MAX) return;
    const copy = this.freeList.pop() ?? new MirroredRequest(this.freeList);
    copy.write = request.write;
    copy.sector = request.sector;
    copy.sectors = request.sectors;
    copy.arrivalMs = request.arrivalMs;
    array.submit(copy);
  }
}
