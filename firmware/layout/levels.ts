import { InputError } from '../errors.ts';
import { createErasure } from './erasure.ts';
import type { Layout } from './layout.ts';
import { createMirrors } from './mirror.ts';
import { createParity } from './parity.ts';

export const DISKS_MAX = 256;
const DISKS_DEFAULT = 8;

interface LevelSpec {
  /** As shown in help. */
  readonly usage: string;
  /** Its groups are the level's numeric parameters. */
  readonly pattern: RegExp;
  create(disks: number | undefined, parameters: number[]): Layout;
}

/** Accepts `raid5`, `raid-5` and `5`. */
function createRaidSpec(number: number, create: (level: string, disks: number) => Layout): LevelSpec {
  const usage = `raid${number}`;
  const pattern = new RegExp(`^(?:raid-?)?${number}$`);
  return { usage, pattern, create: (disks = DISKS_DEFAULT) => create(usage, disks) };
}

export const LEVELS: readonly LevelSpec[] = [
  createRaidSpec(1, (level, disks) => createMirrors(level, disks, false)),
  createRaidSpec(10, (level, disks) => createMirrors(level, disks, true)),
  createRaidSpec(5, (level, disks) => createParity(level, disks, true)),
  createRaidSpec(4, (level, disks) => createParity(level, disks, false)),
  createRaidSpec(6, (level, disks) => createParity(level, disks, true, 2)),
  {
    usage: 'erasure:N,M',
    pattern: /^erasure:(\d+), *(\d+)$/,
    create: (disks, [n, m]) => createErasure(n, m, disks ?? (DISKS_DEFAULT % n === 0 ? DISKS_DEFAULT : n)),
  },
];

/** Without `disks` there are 8, or one group where 8 would not make whole groups. */
export function createLayout(level: string, disks?: number): Layout {
  for (const spec of LEVELS) {
    const match = spec.pattern.exec(level.trim().toLowerCase());
    if (match) return spec.create(disks, match.slice(1).map(Number));
  }
  throw new InputError(`--level: "${level}" is not one of ${LEVELS.map((spec) => spec.usage).join(', ')}`);
}
