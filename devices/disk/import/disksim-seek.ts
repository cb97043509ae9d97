/** Converts each of DiskSim's seek types to a seek curve, by the equations in its manual. */
import { InputError } from '../../../firmware/errors.ts';
import type { SeekCurve } from '../profile.ts';
import { type Block, readReferencedFile } from './parameter-file.ts';

/** An equation is sampled at every distance up to here, and then at distances `SAMPLE_RATIO` apart. */
const DENSE_DISTANCE_MAX = 20;
const SAMPLE_RATIO = 1.05;

/** `breakpoints` are further distances to sample, where the equation changes. */
function sampleEquation(
  cylinders: number,
  getSeekMs: (distance: number) => number,
  breakpoints: number[] = [],
): SeekCurve {
  const distances = new Set([cylinders - 1, ...breakpoints.map(Math.round)]);
  for (
    let distance = 1;
    distance < cylinders;
    distance = distance < DENSE_DISTANCE_MAX ? distance + 1 : distance * SAMPLE_RATIO
  )
    distances.add(Math.round(distance));
  return [...distances].map((distance) => [distance, Number(getSeekMs(distance).toFixed(5))]);
}

async function readExtractedCurve(mechanics: Block): Promise<SeekCurve> {
  const [text, path] = await readReferencedFile(mechanics.getText('Full seek curve'), mechanics.path);
  return text.split('\n').flatMap((line, index) => {
    if (/^\s*(#|$|Seek distances measured)/.test(line)) return [];
    const [distance, ms, ...rest] = line
      .trim()
      .split(/[,\s]+/)
      .map(Number);
    if (Number.isInteger(distance) && ms >= 0 && rest.length === 0) return [[distance, ms] as const];
    throw new InputError(`${path}, line ${index + 1}: expected "CYLINDERS, MS", found "${line.slice(0, 40)}"`);
  });
}

function sampleHplEquation(mechanics: Block, cylinders: number, shortSeeksMs: readonly number[]): SeekCurve {
  const [boundary, rootBaseMs, rootMs, linearBaseMs, linearMs, singleMs] = mechanics.getNumbers(
    'HPL seek equation values',
    6,
  );
  const listedMs = shortSeeksMs.length === 0 && singleMs !== -1 ? [singleMs] : shortSeeksMs;
  const getSeekMs = (distance: number): number =>
    listedMs[distance - 1] ??
    (distance < boundary ? rootBaseMs + rootMs * Math.sqrt(distance) : linearBaseMs + linearMs * distance);
  return sampleEquation(cylinders, getSeekMs, boundary > 1 ? [boundary - 1, boundary] : []);
}

function getThreePoints(mechanics: Block): number[] {
  return ['Single cylinder', 'Average', 'Full strobe'].map((name) => mechanics.getNumber(`${name} seek time`));
}

const SEEK_TYPES: Readonly<Record<string, (mechanics: Block, cylinders: number) => SeekCurve | Promise<SeekCurve>>> = {
  extracted: readExtractedCurve,
  constant: (mechanics) => [[1, mechanics.getNumber('Constant seek time')]],
  linear: (mechanics, cylinders) =>
    getThreePoints(mechanics).map((ms, index) => [[1, Math.ceil(cylinders / 3), cylinders - 1][index], ms]),
  curve(mechanics, cylinders) {
    const [minMs, meanMs, maxMs] = getThreePoints(mechanics);
    const rootMs = (15 * meanMs - 10 * minMs - 5 * maxMs) / (3 * Math.sqrt(cylinders));
    const linearMs = (7 * minMs - 15 * meanMs + 8 * maxMs) / (3 * cylinders);
    return sampleEquation(
      cylinders,
      (distance) => minMs + rootMs * Math.sqrt(distance - 1) + linearMs * (distance - 1),
    );
  },
  hpl: (mechanics, cylinders) => sampleHplEquation(mechanics, cylinders, []),
  hplplus10: (mechanics, cylinders) =>
    sampleHplEquation(mechanics, cylinders, mechanics.getNumbers('First ten seek times', 10)),
};

export async function readSeekCurve(mechanics: Block, cylinders: number): Promise<SeekCurve> {
  const type = mechanics.getText('Seek type');
  if (!Object.hasOwn(SEEK_TYPES, type))
    mechanics.throwError('Seek type', `must be one of ${Object.keys(SEEK_TYPES).join(', ')}`);
  return SEEK_TYPES[type](mechanics, cylinders);
}
