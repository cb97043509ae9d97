import { getDriveSpec, loadDrive } from '../../../devices/disk/drives.ts';
import { InputError } from '../../../firmware/errors.ts';
import { PAGE_BYTES } from '../../../firmware/layout/geometry.ts';
import { getRandomServiceMs } from '../../../firmware/models/eraid/inputs.ts';
import {
  allowInfinite,
  formatBytes,
  parseBoundedFraction,
  parseBytes,
  parseDurationMs,
} from '../../../firmware/quantities.ts';
import { GIB, MIB } from '../../../firmware/units.ts';
import { DRIVE_OPTION } from '../../options/array.ts';
import type { OptionInput, OptionTable, ParsedOptions } from '../../options/option.ts';
import { createOutputOptions } from '../../options/outputs.ts';
import { createChoiceParser, createIntegerParser } from '../../options/parsers.ts';
import { createListParser, STUDY_OPTIONS } from '../../options/simulators.ts';
import { UNMAPPED_OPTIONS } from '../../options/unmapped.ts';
import type { WorkloadOptions } from '../../options/workload.ts';
import { parseBuffer, parseParetoShape } from '../design/values.ts';
import type { ClusterSpec, Variant } from './cluster.ts';
import { SPREADS } from './placement.ts';

const NODES_MAX = 1024;
const BLOCK_BYTES_MAX = 16 * MIB;
const BUFFER_BYTES_MAX = GIB;
/** Each buffered block uses about 250 bytes of simulator memory. */
const BUFFERED_BLOCKS_MAX = 4_000_000;
const VARIANTS_MAX = 32;
export const GENERATED_RATE = 35;

// The generated load has the mean rate and write fraction of the paper's AT&T trace. The paper requires infinite
// variance, hence a shape from 1 to 2.
export const WIDE_AREA_OPTIONS = {
  nodes: {
    value: 'count',
    help: 'storage nodes, with one disk each',
    default: '20',
    parse: createIntegerParser(1, NODES_MAX),
  },
  replicas: { value: 'count', help: 'copies of each block', default: '5', parse: createIntegerParser(1, NODES_MAX) },
  technique: {
    value: 'list',
    help: 'div, ft or both',
    default: 'div',
    parse: createListParser(createChoiceParser(['ft', 'div'])),
  },
  buffer: {
    value: 'list',
    help: 'DIV: write buffer of each redundant node; one run for each, like 0,8MiB,unbounded',
    default: '8MiB',
    parse: createListParser(parseBuffer),
  },
  block: { value: 'size', help: 'the unit of storage and of requests', default: '8KiB', parse: parseBlock },
  latency: { value: 'time', help: 'of the network, one way', default: '50ms', parse: parseDurationMs },
  spread: {
    value: 'how',
    help: 'block placement: random, or round-robin for the generated load',
    default: 'random',
    parse: createChoiceParser(SPREADS),
  },
  drive: DRIVE_OPTION,
  cyclesPerDay: {
    value: 'count',
    help: 'start/stop budget of each disk',
    default: 'unlimited',
    parse: allowInfinite(createIntegerParser(0, 1e6)),
  },
  writes: {
    value: 'fraction',
    help: 'generated load: fraction of requests that are writes',
    default: '34%',
    parse: parseBoundedFraction,
  },
  paretoShape: {
    value: 'number',
    help: 'generated load: shape of the times between requests',
    default: '1.5',
    parse: parseParetoShape,
  },
  warmUp: {
    value: 'time',
    help: 'run this long before measuring (default: 0 for a trace; two spin cycles for the generated load)',
    parse: parseDurationMs,
  },
  seed: { ...STUDY_OPTIONS.seed, help: 'seed of the load, the placement and the routing' },
  ...UNMAPPED_OPTIONS,
  duration: {
    ...UNMAPPED_OPTIONS.duration,
    help: 'how long to measure the generated load (default: to steady state), or the maximum length of a workload',
  },
  rate: {
    ...UNMAPPED_OPTIONS.rate,
    help: `requests a second of the generated load (default: ${GENERATED_RATE}), or of a log without times`,
  },
  ...createOutputOptions({
    csv: 'write the runs as CSV',
    html: 'write a page that sets the simulation beside the model',
  }),
} satisfies OptionTable;

export type WideAreaOptions = OptionInput<typeof WIDE_AREA_OPTIONS> &
  WorkloadOptions & { readonly traces?: readonly string[] };
export type WideAreaValues = ParsedOptions<typeof WIDE_AREA_OPTIONS>;

function parseBlock(text: string, flag: string): number {
  const bytes = parseBytes(text, flag);
  if (bytes > 0 && bytes % PAGE_BYTES === 0 && bytes <= BLOCK_BYTES_MAX) return bytes;
  throw new InputError(`${flag}: "${text}" must be a multiple of 4KiB, up to ${formatBytes(BLOCK_BYTES_MAX)}`);
}

export async function resolveClusterSpec(values: WideAreaValues): Promise<ClusterSpec> {
  const { nodes, replicas, block: blockBytes, latency: latencyMs, spread, cyclesPerDay, seed } = values;
  if (replicas > nodes) throw new InputError(`--replicas must be at most the ${nodes} of --nodes, not ${replicas}`);
  const drive = await loadDrive(values.drive);
  const accessMs = getRandomServiceMs(getDriveSpec(drive), blockBytes);
  return { nodes, replicas, blockBytes, latencyMs, spread, drive, cyclesPerDay, seed, accessMs };
}

function createDivVariants(sizes: readonly number[], { nodes, replicas, blockBytes }: ClusterSpec): Variant[] {
  if (nodes % replicas !== 0) {
    throw new InputError(
      `DIV keeps the originals on one node in ${replicas}, so --nodes must be a multiple of that, like ${Math.ceil(nodes / replicas) * replicas}`,
    );
  }
  if (sizes.length > VARIANTS_MAX) throw new InputError(`--buffer takes at most ${VARIANTS_MAX} sizes`);
  const finite = sizes.filter(Number.isFinite);
  const blocks = (finite.reduce((sum, bytes) => sum + bytes, 0) / blockBytes) * (nodes - nodes / replicas);
  if (finite.some((bytes) => bytes > BUFFER_BYTES_MAX) || blocks > BUFFERED_BLOCKS_MAX) {
    throw new InputError(
      `--buffer: each may be ${formatBytes(BUFFER_BYTES_MAX)}, and all nodes' together ${BUFFERED_BLOCKS_MAX} blocks; for more write "unbounded"`,
    );
  }
  return sizes.map((bufferBytes) => ({ technique: 'div', bufferBytes }));
}

export function getVariants(values: WideAreaValues, spec: ClusterSpec): Variant[] {
  return values.technique.flatMap((technique) =>
    technique === 'div' ? createDivVariants(values.buffer, spec) : [{ technique, bufferBytes: 0 }],
  );
}
