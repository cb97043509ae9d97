/** The wide-area system of Diverted Accesses §7 under one technique, with its own clock. */
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import type { DriveProfile } from '../../../devices/disk/drives.ts';
import { assert } from '../../../firmware/errors.ts';
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import type { Policy } from '../../../firmware/policy/policy.ts';
import { createTimeout } from '../../../firmware/policy/timeout.ts';
import type { Target } from '../../../firmware/ports.ts';
import { Random } from '../../../firmware/random.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { type Message, Network } from './network.ts';
import { createFlushWhenFullPolicy, StorageNode } from './node.ts';
import { hashToRange, NodePool, type Spread } from './placement.ts';

export interface ClusterSpec {
  readonly nodes: number;
  readonly replicas: number;
  readonly blockBytes: number;
  readonly latencyMs: number;
  readonly spread: Spread;
  readonly drive: DriveProfile;
  readonly cyclesPerDay: number;
  readonly seed: number;
  /** Mean disk service time for one block. */
  readonly accessMs: number;
}

export interface Variant {
  readonly technique: 'eo' | 'ft' | 'div';
  /** Of each redundant node; 0 unless the technique is DIV. */
  readonly bufferBytes: number;
}

/** Covers requests that arrived after the warm-up. */
export class ResponseStats {
  count = 0;
  delayed = 0;
  totalMs = 0;
}

/** A response slower than this many disk accesses has waited for a queue or a spin-up. */
const DELAYED_AFTER_ACCESSES = 10;
const ROUTING_STREAM = 1;
const SECTOR_SALT = -1;

interface BlockRequest {
  readonly write: boolean;
  readonly sector: number;
  readonly entryNode: number;
  readonly arrivalMs: number;
  readonly responses: ResponseStats;
  pending: number;
  delayed: boolean;
  completedMs: number;
}

/** A request's part on one node. */
class ReplicaAccess implements Message {
  readonly write: boolean;
  readonly sector: number;
  readonly arrivalMs: number;
  readonly data = null;
  next: Message | null = null;
  private readonly cluster: Cluster;
  readonly request: BlockRequest;
  readonly target: Target;
  readonly sectors: number;
  readonly hopMs: number;

  constructor(cluster: Cluster, request: BlockRequest, target: Target, sectors: number, hopMs: number) {
    this.cluster = cluster;
    this.request = request;
    this.target = target;
    this.sectors = sectors;
    this.hopMs = hopMs;
    this.write = request.write;
    this.sector = request.sector;
    this.arrivalMs = request.arrivalMs + hopMs;
  }

  done(): void {
    this.cluster.completeAccess(this);
  }
}

export class Cluster {
  readonly clock = new VirtualClock();
  readonly nodes: readonly StorageNode[];
  /** Replace it to reset the counters. */
  responses = new ResponseStats();
  /** Accesses sent to a node and not yet completed. */
  outstanding = 0;
  /** Reads go to `serving`. Under DIV that is the original nodes, and the other replicas are in `buffering`. */
  private readonly serving: NodePool;
  private readonly buffering: NodePool;
  private readonly network = new Network(this.clock);
  private readonly random: Random;
  private readonly blockSectors: number;
  private readonly blocksPerNode: number;
  private readonly spec: ClusterSpec;
  readonly variant: Variant;

  constructor(spec: ClusterSpec, variant: Variant) {
    this.spec = spec;
    this.variant = variant;
    const { nodes, replicas, spread, drive, cyclesPerDay } = spec;
    const servingReplicas = variant.technique === 'div' ? 1 : replicas;
    const servingNodes = (nodes * servingReplicas) / replicas;
    this.serving = new NodePool(0, servingNodes, servingReplicas, spread);
    this.buffering = new NodePool(servingNodes, nodes - servingNodes, replicas - servingReplicas, spread);
    const createServingPolicy = (): Policy => (variant.technique === 'eo' ? createAlwaysOn() : createTimeout({}));
    this.nodes = Array.from({ length: nodes }, (_, index) => {
      const bufferBytes = index < servingNodes ? 0 : variant.bufferBytes;
      const policy = index < servingNodes ? createServingPolicy() : createFlushWhenFullPolicy(bufferBytes);
      return new StorageNode(this.clock, { drive, cyclesPerDay, index, policy, bufferBytes });
    });
    this.random = new Random(spec.seed, ROUTING_STREAM);
    this.blockSectors = spec.blockBytes / SECTOR_BYTES;
    this.blocksPerNode = Math.floor(this.nodes[0].controller.capacitySectors / this.blockSectors);
  }

  /** Sends a client request for `block`, a 32-bit ID, to a random node. `arrivalMs` must not decrease. */
  request(arrivalMs: number, write: boolean, block: number): void {
    const { random, serving, responses } = this;
    this.clock.runUntil(arrivalMs);
    const sector = hashToRange(block, SECTOR_SALT, this.blocksPerNode) * this.blockSectors;
    const entryNode = random.below(this.nodes.length);
    const request = { write, sector, entryNode, arrivalMs, responses, pending: 0, delayed: false, completedMs: 0 };
    if (write) {
      this.sendToAll(request, serving, block);
      this.sendToAll(request, this.buffering, block);
    } else this.send(request, serving.selectOneReplica(block, random.uniform()));
  }

  completeAccess({ request, arrivalMs, hopMs }: ReplicaAccess): void {
    const { nowMs } = this.clock;
    request.completedMs = Math.max(request.completedMs, nowMs + hopMs);
    if (nowMs - arrivalMs > DELAYED_AFTER_ACCESSES * this.spec.accessMs) request.delayed = true;
    this.outstanding--;
    if (--request.pending > 0) return;
    const { responses } = request;
    responses.count++;
    responses.totalMs += request.completedMs - request.arrivalMs;
    if (request.delayed) responses.delayed++;
  }

  /** Runs until every request has completed. */
  finish(): void {
    while (this.outstanding > 0) assert(this.clock.step(), 'a request never completed');
  }

  private sendToAll(request: BlockRequest, pool: NodePool, block: number): void {
    pool.selectReplicas(block);
    for (let replica = 0; replica < pool.replicas; replica++) this.send(request, pool.selected[replica]);
  }

  private send(request: BlockRequest, index: number): void {
    const node = this.nodes[index];
    const hopMs = index === request.entryNode ? 0 : this.spec.latencyMs;
    if (node.neverFlushes) {
      node.addUnflushedBytes(this.spec.blockBytes);
      request.completedMs = Math.max(request.completedMs, request.arrivalMs + 2 * hopMs);
      return;
    }
    request.pending++;
    this.outstanding++;
    const access = new ReplicaAccess(this, request, node.controller, this.blockSectors, hopMs);
    if (hopMs === 0) node.controller.submit(access);
    else this.network.send(access);
  }
}
