/**
 * Linux traces one request as several events, and not every device emits all of them. Readers add the events that may
 * be needed to their batch, with the kind of event in the upper bits of the `write` column; `EventConverter` then turns
 * the merged events into requests. Readers run a reorder window ahead of it, so it decides with that much lookahead.
 */
import { DeviceStack } from './stack.ts';
import { TaskNames } from './task-names.ts';

/** The events that can stand for a request: queued, sent to the driver, completed, given to the scheduler. */
export const BLOCK_EVENTS = ['Q', 'D', 'C', 'I'] as const;
export type BlockEvent = (typeof BLOCK_EVENTS)[number];

/** Event codes. Code 0 is a request of a format without events. */
export const [QUEUED, ISSUED, COMPLETED, INSERTED] = [1, 2, 3, 4];
/** The direction takes the bits below this. */
export const EVENT_SHIFT = 2;
export const DIRECTION_MASK = (1 << EVENT_SHIFT) - 1;

export function getEventCode(event: BlockEvent): number {
  return BLOCK_EVENTS.indexOf(event) + 1;
}

/** What the readers of one pass over a trace learn about its devices. */
export class EventSelector {
  readonly stack: DeviceStack;
  readonly taskNames = new TaskNames();
  /** The events that may be counted, best first. */
  readonly preference: readonly BlockEvent[];
  /** By event code: its index in `preference`, or a larger number. */
  private readonly ranks = new Uint8Array(BLOCK_EVENTS.length + 1).fill(BLOCK_EVENTS.length);
  /** By device: the code of the best event so far, and a bit for each code seen. */
  private readonly countedEvents: number[] = [];
  private readonly seenEvents: number[] = [];
  private readonly needsCompletions: boolean;
  private readonly needsProcesses: boolean;

  constructor(
    preference: readonly BlockEvent[],
    deviceNames: readonly string[] = [],
    { needsCompletions = false, needsProcesses = false } = {},
  ) {
    this.preference = preference;
    this.stack = new DeviceStack(deviceNames);
    this.needsCompletions = needsCompletions;
    this.needsProcesses = needsProcesses;
    for (const [rank, event] of preference.entries()) this.ranks[getEventCode(event)] = rank;
  }

  /** Records that `device` has `event`, and returns whether the reader must add it to its batch. */
  acceptEvent(device: number, event: number): boolean {
    if (!(this.seenEvents[device] & (1 << event))) this.addFirstEvent(device, event);
    if (event === this.countedEvents[device]) return true;
    if (event === COMPLETED) return this.needsCompletions;
    // A request is often issued by a kernel worker, so only its queue event names the process.
    return event === QUEUED && (this.needsProcesses || this.stack.hasVirtualDevices);
  }

  /** The code of the event that stands for a request of `device`, or 0 if it has had none. */
  getCountedEvent(device: number): number {
    return this.countedEvents[device] ?? 0;
  }

  private addFirstEvent(device: number, event: number): void {
    while (this.seenEvents.length <= device) {
      this.seenEvents.push(0);
      this.countedEvents.push(0);
    }
    this.seenEvents[device] |= 1 << event;
    if (this.ranks[event] < this.ranks[this.countedEvents[device]]) this.countedEvents[device] = event;
    if (this.countedEvents[device] !== 0) this.stack.addDevice(device, hasRequestQueue(this.seenEvents[device]));
  }
}

function hasRequestQueue(seenEvents: number): boolean {
  return (seenEvents & ((1 << ISSUED) | (1 << INSERTED))) !== 0;
}
