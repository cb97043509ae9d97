/** Turns a trace's merged Linux events into requests: one event for each, at one level of the device stack. */
import { formatCount } from '../../../firmware/quantities.ts';
import { formatCountedNoun, formatNameList } from '../../input/errors.ts';
import type { Batch, Batches } from '../../workload/batch.ts';
import { NEITHER, NOT_DATA } from '../directions.ts';
import { CompletionMatcher } from './completions.ts';
import { BLOCK_EVENTS, COMPLETED, DIRECTION_MASK, EVENT_SHIFT, type EventSelector, QUEUED } from './selector.ts';
import type { StackLevel } from './stack.ts';

/** Queue events that were merged into others are never looked up, so the map of a device is cleared at this size. */
const QUEUED_PROCESSES_MAX = 65_536;

class DeviceState {
  keptCount = 0;
  omittedCount = 0;
  /** A bit for each event code that has been counted. */
  countedEvents = 0;
  isOutsideLevel = false;
  /** The batch for which `isOutsideLevel` was computed. */
  batchNumber = -1;
  /** From an offset to the process that queued it, until it is issued. */
  readonly queuedProcesses = new Map<number, number>();
  readonly device: number;

  constructor(device: number) {
    this.device = device;
  }
}

export class EventConverter {
  private nonDataCount = 0;
  private batchNumber = 0;
  private readonly devices = new Map<number, DeviceState>();
  private readonly selector: EventSelector;
  private readonly deviceNames: readonly string[];
  private readonly level: StackLevel | null;

  /** A `level` of null keeps every device. */
  constructor(selector: EventSelector, deviceNames: readonly string[], level: StackLevel | null) {
    this.selector = selector;
    this.deviceNames = deviceNames;
    this.level = level;
  }

  async *convertEvents(batches: Batches, withResponseTimes: boolean): Batches {
    const matcher = withResponseTimes ? new CompletionMatcher() : null;
    for await (const batch of batches) {
      this.convertBatch(batch, matcher);
      if (matcher) yield* matcher.releaseRequests(false);
      else if (batch.count > 0) yield batch;
    }
    if (matcher) yield* matcher.releaseRequests(true);
  }

  /** The devices that have had requests, omitted ones included. */
  getDeviceNames(): string[] {
    return this.listDevices((state) => state.keptCount + state.omittedCount > 0);
  }

  getWarnings(): string[] {
    const warnings = [...this.getEventWarnings(), ...this.getStackWarnings()];
    return this.nonDataCount > 0 ? [...warnings, `${NOT_DATA}: ${formatCount(this.nonDataCount)}`] : warnings;
  }

  /** Leaves the requests in `batch`, or passes them to `matcher`. */
  private convertBatch(batch: Batch, matcher: CompletionMatcher | null): void {
    const { count, device, write, process } = batch;
    this.batchNumber++;
    let keptCount = 0;
    let state = this.getDeviceState(device[0]);
    for (let row = 0; row < count; row++) {
      const event = write[row] >> EVENT_SHIFT;
      write[row] &= DIRECTION_MASK;
      const isCounted = event === 0 || event === this.selector.getCountedEvent(device[row]);
      if (device[row] !== state.device) state = this.getDeviceState(device[row]);
      if (write[row] === NEITHER) {
        if (isCounted && !state.isOutsideLevel) this.nonDataCount++;
        continue;
      }
      if (process !== null && event !== 0) this.assignProcess(batch, process, row, event, isCounted, state);
      if (!isCounted) {
        if (event === COMPLETED) matcher?.addCompletion(batch, row);
        continue;
      }
      if (state.isOutsideLevel) {
        state.omittedCount++;
        continue;
      }
      state.keptCount++;
      state.countedEvents |= 1 << event;
      if (matcher) matcher.addRequest(batch, row);
      else if (keptCount++ < row) batch.copyRow(keptCount - 1, batch, row);
    }
    batch.count = keptCount;
  }

  /** Gives a counted event the process of its queue event. */
  private assignProcess(
    { offsetBytes }: Batch,
    process: Uint16Array,
    row: number,
    event: number,
    isCounted: boolean,
    { queuedProcesses }: DeviceState,
  ): void {
    process[row] = this.selector.taskNames.resolveProcess(process[row]);
    if (event === QUEUED && !isCounted) {
      if (queuedProcesses.size >= QUEUED_PROCESSES_MAX) queuedProcesses.clear();
      queuedProcesses.set(offsetBytes[row], process[row]);
    } else if (isCounted && queuedProcesses.size > 0) {
      process[row] = queuedProcesses.get(offsetBytes[row]) ?? process[row];
      queuedProcesses.delete(offsetBytes[row]);
    }
  }

  private getDeviceState(device: number): DeviceState {
    const state = this.devices.get(device) ?? this.devices.getOrInsert(device, new DeviceState(device));
    if (state.batchNumber !== this.batchNumber) {
      state.batchNumber = this.batchNumber;
      state.isOutsideLevel = this.level !== null && this.selector.stack.isOutsideLevel(device, this.level);
    }
    return state;
  }

  private listDevices(predicate: (state: DeviceState, device: number) => boolean): string[] {
    return [...this.devices]
      .filter(([device, state]) => predicate(state, device))
      .map(([device]) => this.deviceNames[device])
      .sort();
  }

  private getEventWarnings(): string[] {
    const [preferred] = this.selector.preference;
    const keptCount = this.listDevices((state) => state.keptCount > 0).length;
    return BLOCK_EVENTS.flatMap((event, index) => {
      const names = this.listDevices((state) => (state.countedEvents & (2 << index)) !== 0);
      if (event === preferred || names.length === 0) return [];
      const scope = names.length < keptCount ? ` on ${formatNameList(names)}` : '';
      return `there are no ${preferred} events${scope}, so ${event} events were counted; --event overrides that`;
    });
  }

  private getStackWarnings(): string[] {
    const { stack } = this.selector;
    if (this.level === null) return [];
    const warnings: string[] = [];
    const omitted = this.listDevices((state) => state.omittedCount > 0);
    if (omitted.length > 0) {
      const omittedCount = this.devices.values().reduce((sum, state) => sum + state.omittedCount, 0);
      const [counted, position] =
        this.level === 'top' ? ['top level was', 'beneath'] : ['physical disks were', 'above'];
      warnings.push(
        `the devices are stacked, so only the ${counted} counted: left out ${formatCountedNoun(omittedCount, 'request')} ` +
          `of ${formatNameList(omitted)}, ${position} other devices; --device selects any device`,
      );
    }
    if (this.listDevices((state) => state.keptCount > 0).length < 2) return warnings;
    const overlapping = this.listDevices(
      (state, device) =>
        state.keptCount > 0 &&
        (stack.hasUnknownDisks(device) || (this.level === 'top' && stack.hasUpperDevice(device))),
    );
    if (overlapping.length > 0) {
      warnings.push(
        `requests of ${formatNameList(overlapping)} may also be counted on another device of their stack; ` +
          'give --device to select one level',
      );
    }
    return warnings;
  }
}
