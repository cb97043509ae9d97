import type { SweepKinds } from '../../sweep/kind.ts';

export const KINDS: SweepKinds = {
  validate: async () => (await import('./array.ts')).VALIDATE_KIND,
  replay: async () => (await import('./array.ts')).REPLAY_KIND,
  'wide-area': async () => (await import('./wide-area.ts')).WIDE_AREA_KIND,
  pack: async () => (await import('./pack.ts')).PACK_KIND,
  archive: async () => (await import('./archive.ts')).ARCHIVE_KIND,
};
