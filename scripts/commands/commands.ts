import type { Command } from 'commander';

export interface CommandSpec {
  readonly summary: string;
  /** Loaded only when the command is invoked, to keep start-up fast. */
  load(): Promise<{ register(command: Command): void }>;
}

export const COMMANDS: Record<string, CommandSpec> = {
  advise: {
    summary: 'find the setting that saves most on a trace, inside the limits',
    load: () => import('./advise.ts'),
  },
  replay: { summary: 'run a trace or workload through one policy', load: () => import('./replay.ts') },
  validate: {
    summary: 'run it beside always-on, and evaluate the performance limits',
    load: () => import('./validate.ts'),
  },
  compare: { summary: 'run several policies side by side', load: () => import('./compare.ts') },
  predict: { summary: 'the queueing and energy models alone', load: () => import('./predict.ts') },
  trace: { summary: 'inspect, convert and generate traces', load: () => import('./trace.ts') },
  serve: {
    summary: 'serve an array over NBD',
    async load() {
      const { keepHeapSmall } = await import('../array/lifecycle/small-heap.ts');
      keepHeapSmall();
      return import('./serve.ts');
    },
  },
  status: { summary: 'show the health, power and energy of an array', load: () => import('./status.ts') },
  fail: { summary: 'fail a disk of an array', load: () => import('./fail.ts') },
  replace: { summary: 'replace a failed disk, and rebuild it', load: () => import('./replace.ts') },
  scrub: { summary: 'check that data and redundancy agree', load: () => import('./scrub.ts') },
  assemble: { summary: 'reassemble an array that has too many failed disks', load: () => import('./assemble.ts') },
  upgrade: { summary: 'move an array to the newest format', load: () => import('./upgrade.ts') },
  drive: {
    summary: 'list or import drive profiles, or check one against measurements',
    load: () => import('./drive.ts'),
  },
  design: {
    summary: 'find the (n, m) and technique that need least power',
    load: () => import('./design.ts'),
  },
  'wide-area': {
    summary: 'simulate Diverted Accesses on replicated nodes, beside its model',
    load: () => import('./wide-area.ts'),
  },
  sweep: { summary: 'run a grid of experiments, locally or on Slurm', load: () => import('./sweep.ts') },
  pack: { summary: 'allocate files to disks with Pack_Disks', load: () => import('./pack.ts') },
  archive: { summary: 'simulate the growth of an archive', load: () => import('./archive.ts') },
  reproduce: {
    summary: 'compare the published values of a paper with ours',
    load: () => import('./reproduce.ts'),
  },
};
