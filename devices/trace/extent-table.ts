export function hashExtent(device: number, extent: number): number {
  let hash = Math.imul(extent | 0, 0x9e3779b1) ^ Math.imul(device + 1, 0x85ebca6b) ^ ((extent / 2 ** 32) | 0);
  hash = Math.imul(hash ^ (hash >>> 16), 0x7feb352d);
  hash = Math.imul(hash ^ (hash >>> 15), 0x846ca68b);
  return hash ^ (hash >>> 16);
}

/** Holds the extents of 128 GiB, so that few traces make the table grow. */
const INITIAL_CAPACITY = 16_384;

/** A hash map from (device, extent) to a non-negative integer. The pair is too wide to be a fast key for a `Map`. */
export class ExtentTable {
  size = 0;
  private devices = new Uint32Array(INITIAL_CAPACITY);
  private extents = new Float64Array(INITIAL_CAPACITY);
  private values = new Int32Array(INITIAL_CAPACITY).fill(-1);

  /** −1 if absent. */
  get(device: number, extent: number): number {
    return this.values[this.findSlot(device, extent)];
  }

  set(device: number, extent: number, value: number): void {
    const slot = this.findSlot(device, extent);
    if (this.values[slot] < 0) this.size++;
    this.devices[slot] = device;
    this.extents[slot] = extent;
    this.values[slot] = value;
    if (2 * this.size > this.values.length) this.grow();
  }

  forEach(visit: (device: number, extent: number, value: number) => void): void {
    const { devices, extents, values } = this;
    for (let slot = 0; slot < values.length; slot++)
      if (values[slot] >= 0) visit(devices[slot], extents[slot], values[slot]);
  }

  private findSlot(device: number, extent: number): number {
    const { devices, extents, values } = this;
    const mask = values.length - 1;
    let slot = hashExtent(device, extent) & mask;
    while (values[slot] >= 0 && (extents[slot] !== extent || devices[slot] !== device)) slot = (slot + 1) & mask;
    return slot;
  }

  private grow(): void {
    const { devices, extents, values } = this;
    this.size = 0;
    this.devices = new Uint32Array(2 * values.length);
    this.extents = new Float64Array(2 * values.length);
    this.values = new Int32Array(2 * values.length).fill(-1);
    for (let slot = 0; slot < values.length; slot++)
      if (values[slot] >= 0) this.set(devices[slot], extents[slot], values[slot]);
  }
}
