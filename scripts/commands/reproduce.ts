import type { Command } from 'commander';
import { parseChoice, parseSeed } from '../../firmware/quantities.ts';
import { addOptions } from '../options/flags.ts';
import { type ParsedOptions, type RawOptions, readOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createIntegerParser } from '../options/parsers.ts';
import { createPresenter } from '../report/present.ts';
import { withProgress } from '../report/progress.ts';
import type { Finding, ReproduceOptions } from '../reproduce/findings/finding.ts';
import { createFindingsReport, isFailure } from '../reproduce/findings/report.ts';

interface Paper {
  /** The default seed count, chosen to take a few minutes of CPU time. */
  readonly seeds: number;
  load(): Promise<{ reproducePaper(options: ReproduceOptions): Promise<Finding[]> }>;
}

const PAPERS: Record<string, Paper> = {
  eraid: { seeds: 3, load: () => import('../reproduce/eraid/reproduce.ts') },
  diverted: { seeds: 3, load: () => import('../reproduce/diverted/reproduce.ts') },
  srcmap: { seeds: 4, load: () => import('../reproduce/srcmap/reproduce.ts') },
  'pack-disks': { seeds: 10, load: () => import('../reproduce/pack-disks.ts') },
  archive: { seeds: 5, load: () => import('../reproduce/archive.ts') },
};
const SEEDS_MAX = 100;

const OPTIONS = {
  quick: { help: 'shorter runs of one seed, for a first look' },
  seed: { value: 'N', help: 'first seed of the generated workloads', default: '1', parse: parseSeed },
  seeds: {
    value: 'count',
    help: 'seeds to average over (default: 3 to 10, by the paper)',
    parse: createIntegerParser(1, SEEDS_MAX),
  },
  ...createOutputOptions({ html: 'write the findings as a page', csv: 'write the findings as CSV' }),
};

function collectFindings(
  papers: readonly string[],
  { seed, seeds: count, quick }: ParsedOptions<typeof OPTIONS>,
): Promise<Finding[]> {
  return withProgress('reproduce', async (update) => {
    const findings: Finding[] = [];
    for (const [paperIndex, paper] of papers.entries()) {
      const onProgress = (fraction: number, detail: string): void =>
        update((paperIndex + fraction) / papers.length, `${paper}: ${detail}`);
      const length = count ?? (quick ? 1 : PAPERS[paper].seeds);
      const seeds = Array.from({ length }, (_, index) => seed + index);
      findings.push(...(await (await PAPERS[paper].load()).reproducePaper({ seeds, quick, onProgress })));
    }
    return findings;
  });
}

async function runCommand(paper: string | undefined, options: RawOptions<typeof OPTIONS>): Promise<void> {
  const papers = paper === undefined ? Object.keys(PAPERS) : [parseChoice(paper, 'PAPER', Object.keys(PAPERS))];
  const values = readOptions(OPTIONS, options);
  const present = createPresenter(options, [], 'findings');
  const findings = await collectFindings(papers, values);
  if (findings.some(isFailure)) process.exitCode = 1;
  await present(findings, () =>
    createFindingsReport(findings, `from seed ${values.seed}${values.quick ? ', shortened runs' : ''}`),
  );
}

export function register(command: Command): void {
  command.argument('[PAPER]', `${Object.keys(PAPERS).join(', ')}; all of them if none is named`);
  addOptions(command, OPTIONS)
    .addHelpText(
      'after',
      "\nExits 1 if a finding on a paper's own workload is outside its tolerance. A random result is evaluated\nby its mean over the seeds. A miss on a stand-in workload does not change the exit status.",
    )
    .action(runCommand);
}
