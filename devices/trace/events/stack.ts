/**
 * Finds which Linux block devices are stacked on which (md, LVM, dm-crypt), so that a request is counted at one level.
 * The evidence is, from the strongest: remap events; the names of md's and dm-crypt's threads; and nested submissions,
 * since a stacking driver queues its requests from the task that has just queued the original.
 */
import { KIB } from '../../../firmware/units.ts';

/** Of stacked devices: those that the applications use, or the disks beneath them. */
export type StackLevel = 'top' | 'physical';

export const MD_MAJOR = 9;
/** Device mapper and bcache get their major from this range at boot, but so does virtio. */
const DYNAMIC_MAJORS = { min: 234, max: 254 };
/** The step between the minors of a disk driver, which leaves room for partitions. */
const DISK_MINOR_STEP = 16;
/** Chunks and extents are multiples of this, so remapping shifts all offsets by the same amount modulo it. */
const REMAP_ALIGNMENT_BYTES = 64 * KIB;
const NESTING_MS_MAX = 100;
const DEPTH_MAX = 8;
const LINKS_MAX = 4096;
const TASKS_MAX = 4096;

export interface QueuedRequest {
  readonly device: number;
  readonly timeMs: number;
  readonly offsetBytes: number;
  readonly lengthBytes: number;
  readonly write: number;
}

class DeviceNode {
  readonly major: number;
  readonly minor: number;
  hasRequests = false;
  /** It has insert or issue events, which no stacking driver of bios emits. */
  hasRequestQueue = false;
  /** Reads and writes: all that were queued, and those followed by a nested submission. */
  readonly queuedCounts = [0, 0];
  readonly forwardedCounts = [0, 0];
  readonly upperLinks = new Map<DeviceNode, Link>();
  readonly lowerLinks: Link[] = [];

  constructor(name: string) {
    const [, major, minor] = /(\d+)_(\d+)$/.exec(name) ?? [];
    this.major = Number(major);
    this.minor = Number(minor);
  }
}

/** The requests of `lower` that may have come from `upper`, counted by kind of evidence. */
interface Link {
  readonly upper: DeviceNode;
  readonly lower: DeviceNode;
  remapCount: number;
  threadCount: number;
  nestedCount: number;
  /** The nested submissions that had the same `shiftBytes` as the one before. */
  consistentCount: number;
  shiftBytes: number;
}

interface Submission {
  readonly node: DeviceNode;
  readonly request: QueuedRequest;
  isForwarded: boolean;
}

export class DeviceStack {
  /** Whether any device may be a stacking driver's. Only then is `addNestedRequest` needed. */
  hasVirtualDevices = false;
  private readonly nodes: DeviceNode[] = [];
  /** For each major, the minors that have had requests. */
  private readonly minors = new Map<number, { count: number; areDiskMinors: boolean }>();
  private readonly virtualNodes = new Set<DeviceNode>();
  /** For each task, the submissions to virtual devices that it may still be forwarding, outermost first. */
  private readonly submissions = new Map<number, Submission[]>();
  /** The last two device-mapper devices that were written, latest first. */
  private lastWrittenNodes: DeviceNode[] = [];
  private linkCount = 0;
  private readonly deviceNames: readonly string[];

  constructor(deviceNames: readonly string[]) {
    this.deviceNames = deviceNames;
  }

  /** Records that `device` has events, and whether they show a request queue. */
  addDevice(device: number, hasRequestQueue: boolean): void {
    const node = this.getNode(device);
    if (!node.hasRequests) {
      const minors = this.minors.getOrInsert(node.major, { count: 0, areDiskMinors: true });
      minors.count++;
      minors.areDiskMinors &&= node.minor % DISK_MINOR_STEP === 0;
    }
    node.hasRequests = true;
    node.hasRequestQueue ||= hasRequestQueue;
    if (this.mayBeVirtual(node)) this.virtualNodes.add(node);
    else this.virtualNodes.delete(node);
    this.hasVirtualDevices = this.virtualNodes.size > 0;
  }

  countQueuedRequest(device: number, write: number): void {
    this.getNode(device).queuedCounts[write]++;
  }

  /** `upperDevice` may be a partition, which has no events of its own. */
  addRemap(upperDevice: number, lowerDevice: number): void {
    const link = this.getLink(this.getNode(upperDevice), this.getNode(lowerDevice));
    if (link) link.remapCount++;
  }

  /** For a request that the thread of `upperDevice` queued. Null stands for dm-crypt, whose thread names no device. */
  addThreadRequest(upperDevice: number | null, lowerDevice: number): void {
    const lower = this.getNode(lowerDevice);
    const upper =
      upperDevice === null ? this.lastWrittenNodes.find((node) => node !== lower) : this.getNode(upperDevice);
    const link = upper && this.getLink(upper, lower);
    if (link) link.threadCount++;
  }

  /** Compares a queued request with the last that `taskId` submitted to a virtual device. */
  addNestedRequest(taskId: number, request: QueuedRequest): void {
    const node = this.getNode(request.device);
    if (this.submissions.size >= TASKS_MAX) this.submissions.clear();
    const chain = this.submissions.getOrInsertComputed(taskId, () => []);
    // A second request for a device is a new one, and no part of the first.
    const repeatIndex = chain.findIndex((submission) => submission.node === node);
    if (repeatIndex >= 0) chain.length = repeatIndex;
    const parent = chain.findLast((submission) => this.mayBeVirtual(submission.node));
    if (!parent || !this.recordNesting(parent, node, request)) chain.length = 0;
    if (!this.mayBeVirtual(node)) return;
    if (chain.length < DEPTH_MAX) chain.push({ node, request, isForwarded: false });
    if (request.write && node.major !== MD_MAJOR && this.lastWrittenNodes[0] !== node)
      this.lastWrittenNodes = [node, ...this.lastWrittenNodes.slice(0, 1)];
  }

  /** Whether the requests of `device` belong to another level than `level`, by the evidence so far. */
  isOutsideLevel(device: number, level: StackLevel): boolean {
    const node = this.getNode(device);
    if (level === 'physical') return hasLowerDevice(node, (link) => this.countLinkedRequests(link) > 0);
    const forwardedCount = this.countForwardedRequests(node);
    return forwardedCount > 0 && forwardedCount >= (node.queuedCounts[0] + node.queuedCounts[1]) / 2;
  }

  /** Whether any request of `device` came from another device that has requests. */
  hasUpperDevice(device: number): boolean {
    return this.countForwardedRequests(this.getNode(device)) > 0;
  }

  /** Whether `device` is certainly virtual, though no device beneath it is known. */
  hasUnknownDisks(device: number): boolean {
    const node = this.getNode(device);
    const isVirtual = node.major === MD_MAJOR || (this.mayBeVirtual(node) && node.minor % DISK_MINOR_STEP !== 0);
    return isVirtual && !this.isOutsideLevel(device, 'physical');
  }

  private mayBeVirtual({ major, hasRequestQueue }: DeviceNode): boolean {
    if (major === MD_MAJOR) return true;
    if (hasRequestQueue || !(major >= DYNAMIC_MAJORS.min && major <= DYNAMIC_MAJORS.max)) return false;
    const minors = this.minors.get(major);
    return !(minors?.areDiskMinors && minors.count > 1);
  }

  /** False if `request` cannot be a part of `parent`. */
  private recordNesting(parent: Submission, node: DeviceNode, request: QueuedRequest): boolean {
    const { timeMs, offsetBytes, lengthBytes, write } = parent.request;
    const fits =
      request.write === write &&
      request.lengthBytes <= lengthBytes &&
      Math.abs(request.timeMs - timeMs) < NESTING_MS_MAX;
    const link = fits ? this.getLink(parent.node, node) : undefined;
    if (!link) return false;
    const shiftBytes = (request.offsetBytes - offsetBytes) & (REMAP_ALIGNMENT_BYTES - 1);
    // The later segments of a split request start at a chunk, and so have another shift.
    const isSplit = request.lengthBytes < lengthBytes && parent.isForwarded;
    if (isSplit || link.nestedCount === 0 || shiftBytes === link.shiftBytes) link.consistentCount++;
    if (!isSplit) link.shiftBytes = shiftBytes;
    link.nestedCount++;
    if (!parent.isForwarded) parent.node.forwardedCounts[write]++;
    parent.isForwarded = true;
    return true;
  }

  private countLinkedRequests({ upper, lower, remapCount, threadCount, nestedCount, consistentCount }: Link): number {
    // A task that uses two independent devices in turn also makes nested submissions, but only now and then.
    const isNested =
      this.mayBeVirtual(upper) &&
      consistentCount >= 0.75 * nestedCount &&
      consistentCount > (upper.upperLinks.get(lower)?.consistentCount ?? 0) &&
      upper.forwardedCounts.some((count, write) => count > upper.queuedCounts[write] / 2);
    return Math.max(remapCount, threadCount + (isNested ? nestedCount : 0));
  }

  /** The requests of `node` that came, through any partitions, from other devices that have requests. */
  private countForwardedRequests(node: DeviceNode, visited = new Set([node])): number {
    let count = 0;
    for (const [upper, link] of node.upperLinks) {
      if (visited.has(upper)) continue;
      const linkedCount = this.countLinkedRequests(link);
      count += upper.hasRequests
        ? linkedCount
        : Math.min(linkedCount, this.countForwardedRequests(upper, visited.add(upper)));
    }
    return count;
  }

  private getNode(device: number): DeviceNode {
    this.nodes[device] ??= new DeviceNode(this.deviceNames[device] ?? '');
    return this.nodes[device];
  }

  private getLink(upper: DeviceNode, lower: DeviceNode): Link | undefined {
    const known = lower.upperLinks.get(upper);
    if (known || upper === lower || this.linkCount === LINKS_MAX) return known;
    const link = { upper, lower, remapCount: 0, threadCount: 0, nestedCount: 0, consistentCount: 0, shiftBytes: 0 };
    lower.upperLinks.set(upper, link);
    upper.lowerLinks.push(link);
    this.linkCount++;
    return link;
  }
}

/** Whether a device with requests can be reached from `node` through the links that satisfy `isLinked`. */
function hasLowerDevice(node: DeviceNode, isLinked: (link: Link) => boolean): boolean {
  // A Set's iterator also visits the elements that are added on the way.
  const reached = new Set([node]);
  for (const { lowerLinks } of reached) {
    for (const { lower } of lowerLinks.filter(isLinked)) {
      if (lower.hasRequests && lower !== node) return true;
      reached.add(lower);
    }
  }
  return false;
}
