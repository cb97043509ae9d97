/** Which nodes a block request goes to. */

export const SPREADS = ['random', 'round-robin'] as const;
export type Spread = (typeof SPREADS)[number];

/** A well-mixed 32-bit hash of `key` and `salt`, so that block placement needs no table. */
export function hashKey(key: number, salt: number): number {
  let bits = key ^ Math.imul(salt + 1, 0x9e3779b1);
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** Returns an integer in [0, `bound`), determined by `block` and `salt`. */
export function hashToRange(block: number, salt: number, bound: number): number {
  return Math.floor((hashKey(block, salt) / 2 ** 32) * bound);
}

/** Consecutive nodes, each block having `replicas` replicas among them. */
export class NodePool {
  /** The block's replica nodes, set by `selectReplicas`. */
  readonly selected: Int32Array;
  private readonly isSelected: Uint8Array;
  private nextIndex = 0;
  private readonly firstNode: number;
  private readonly nodes: number;
  readonly replicas: number;
  private readonly spread: Spread;

  constructor(firstNode: number, nodes: number, replicas: number, spread: Spread) {
    this.firstNode = firstNode;
    this.nodes = nodes;
    this.replicas = replicas;
    this.spread = spread;
    this.selected = new Int32Array(replicas);
    this.isSelected = new Uint8Array(firstNode + nodes);
  }

  /** The node of one replica, picked by `uniform`. */
  selectOneReplica(block: number, uniform: number): number {
    if (this.spread === 'round-robin') return this.selectNextNode();
    this.selectReplicas(block);
    return this.selected[Math.floor(uniform * this.replicas)];
  }

  selectReplicas(block: number): void {
    const { selected, isSelected, firstNode, replicas } = this;
    if (this.spread === 'round-robin') {
      for (let replica = 0; replica < replicas; replica++) selected[replica] = this.selectNextNode();
      return;
    }
    // Floyd's sampling: every set of distinct nodes is equally likely, at one draw for each.
    for (let replica = 0; replica < replicas; replica++) {
      const last = this.nodes - replicas + replica;
      const node = firstNode + hashToRange(block, firstNode + replica, last + 1);
      selected[replica] = isSelected[node] ? firstNode + last : node;
      isSelected[selected[replica]] = 1;
    }
    for (let replica = 0; replica < replicas; replica++) isSelected[selected[replica]] = 0;
  }

  private selectNextNode(): number {
    const node = this.firstNode + this.nextIndex;
    this.nextIndex = (this.nextIndex + 1) % this.nodes;
    return node;
  }
}
