import { getZoneEndLba, type SeekCurve, type Surface } from './profile.ts';

const EXACT_DISTANCES = 16_384;
const FAR_STEPS = 4096;
const BANDS = 128;

/** Interpolates linearly between the points, and clamps beyond either end. */
export function interpolateSeekMs(curve: SeekCurve, distance: number): number {
  let low = 0;
  let high = curve.length - 1;
  if (distance <= curve[low][0]) return curve[low][1];
  if (distance >= curve[high][0]) return curve[high][1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (curve[middle][0] <= distance) low = middle;
    else high = middle;
  }
  const fraction = (distance - curve[low][0]) / (curve[high][0] - curve[low][0]);
  return curve[low][1] + fraction * (curve[high][1] - curve[low][1]);
}

/** Seek times by look-up, in the same small memory for any number of cylinders. */
export class SeekTable {
  private readonly nearMs: Float32Array;
  private readonly farMs = new Float32Array(FAR_STEPS + 1);
  private readonly farStepsPerCylinder: number;

  constructor(curve: SeekCurve, cylinders: number) {
    this.nearMs = new Float32Array(Math.min(cylinders, EXACT_DISTANCES));
    for (let distance = 1; distance < this.nearMs.length; distance++) {
      this.nearMs[distance] = interpolateSeekMs(curve, distance);
    }
    this.farStepsPerCylinder = FAR_STEPS / cylinders;
    for (let step = (this.nearMs.length * this.farStepsPerCylinder) | 0; step <= FAR_STEPS; step++) {
      this.farMs[step] = interpolateSeekMs(curve, (step + 0.5) / this.farStepsPerCylinder);
    }
  }

  getSeekMs(distance: number): number {
    if (distance < this.nearMs.length) return this.nearMs[distance];
    return this.farMs[Math.min((distance * this.farStepsPerCylinder) | 0, FAR_STEPS)];
  }
}

/** How likely each seek distance is between two sectors drawn at random. Outer zones hold more, so they weigh more. */
function getSeekDistribution(surface: Surface): { distance: number; probability: number }[] {
  const bandCylinders = surface.cylinders / BANDS;
  const bandFractions = new Float64Array(BANDS);
  surface.zones.forEach((zone, index) => {
    const from = zone.firstCylinder / bandCylinders;
    const to = (zone.lastCylinder + 1) / bandCylinders;
    const density = Math.max(0, getZoneEndLba(surface, index) - zone.firstLba) / surface.sectors / (to - from);
    for (let band = Math.floor(from); band < Math.min(to, BANDS); band++) {
      bandFractions[band] += density * (Math.min(to, band + 1) - Math.max(from, band));
    }
  });
  return Array.from(bandFractions, (_, bandDistance) => {
    let probability = 0;
    for (let band = bandDistance; band < BANDS; band++)
      probability += bandFractions[band] * bandFractions[band - bandDistance];
    // Two points of one band are a third of it apart on average.
    return bandDistance === 0
      ? { distance: bandCylinders / 3, probability }
      : { distance: bandDistance * bandCylinders, probability: 2 * probability };
  });
}

export function computeMeanSeekMs(surface: Surface, curve: SeekCurve): number {
  return getSeekDistribution(surface).reduce(
    (sum, { distance, probability }) => sum + probability * interpolateSeekMs(curve, distance),
    0,
  );
}

/** A power law from `shortestMs` to `longestMs`, with the exponent that gives a mean of `meanMs`. */
export function fitSeekCurve(surface: Surface, shortestMs: number, meanMs: number, longestMs: number): SeekCurve {
  const stroke = Math.max(surface.cylinders - 1, 2);
  const normalizeDistance = (distance: number): number => Math.max(0, distance - 1) / (stroke - 1);
  const seeks = getSeekDistribution(surface);
  const targetMean = (meanMs - shortestMs) / (longestMs - shortestMs || 1);
  let low = 0;
  let high = 32;
  for (let round = 0; round < 20; round++) {
    const exponent = (low + high) / 2;
    let mean = 0;
    for (const seek of seeks) mean += seek.probability * normalizeDistance(seek.distance) ** exponent;
    if (mean > targetMean) low = exponent;
    else high = exponent;
  }
  const distances = new Set([stroke]);
  for (let distance = 1; distance < stroke; distance *= 1.125) distances.add(Math.round(distance));
  return [...distances]
    .sort((a, b) => a - b)
    .map((distance) => [
      distance,
      Number((shortestMs + (longestMs - shortestMs) * normalizeDistance(distance) ** high).toFixed(4)),
    ]);
}
