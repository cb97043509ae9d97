/** Seeded generator (sfc32). Each `stream` of one seed is an independent sequence. */
export class Random {
  private readonly state = new Int32Array(4);

  constructor(seed: number, stream = 0) {
    this.state.set([seed | 0, Math.floor(seed / 2 ** 32) ^ 0x9e3779b9, Math.imul(stream + 1, 0x85ebca6b), 1]);
    // Adjacent seeds give similar states, which take a few rounds to diverge.
    for (let round = 0; round < 20; round++) this.uint32();
  }

  uint32(): number {
    const state = this.state;
    const result = (state[0] + state[1] + state[3]++) | 0;
    state[0] = state[1] ^ (state[1] >>> 9);
    state[1] = state[2] + (state[2] << 3);
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + result;
    return result >>> 0;
  }

  /** Uniform in (0, 1), so its logarithm is always finite. */
  uniform(): number {
    return (this.uint32() + 0.5) / 2 ** 32;
  }

  /** Uniform integer from 0 to `bound` − 1. */
  below(bound: number): number {
    return Math.floor(this.uniform() * bound);
  }

  chance(probability: number): boolean {
    return this.uniform() < probability;
  }

  exponential(mean: number): number {
    return -mean * Math.log(this.uniform());
  }

  /** `shape` must exceed 1, or there is no mean. */
  pareto(mean: number, shape: number): number {
    return (mean * (shape - 1)) / shape / this.uniform() ** (1 / shape);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }
}
