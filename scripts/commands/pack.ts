import type { Command } from 'commander';
import { addOptions } from '../options/flags.ts';
import type { RawOptions } from '../options/option.ts';
import { createPresenter } from '../report/present.ts';
import { withProgress } from '../report/progress.ts';
import { evaluatePacking } from '../simulators/pack/index.ts';
import { formatMapLines } from '../simulators/pack/map.ts';
import { PACK_OPTIONS, resolvePackSettings } from '../simulators/pack/options.ts';
import { planPacking } from '../simulators/pack/plan.ts';
import { createPackReport } from '../simulators/pack/report.ts';

const EXAMPLES = `
The CSV has a header and a row for each file. Units go in the header or in the cells; a unitless
size is in bytes, and a unitless rate is per second.

  name,size,rate
  genome.bam,120 GB,2/day
  index.db,800 MiB,0.02/s

Examples:
  eraid pack files.csv --disks 40 --map map.csv
  eraid pack --rate 4/s --load 60% --html pack.html`;

async function runCommand(
  file: string | undefined,
  { output, map = output, ...options }: RawOptions<typeof PACK_OPTIONS>,
): Promise<void> {
  const present = createPresenter({ ...options, map }, [file, options.drive], 'packed-disks', ['map']);
  const settings = await resolvePackSettings({ ...options, file });
  const planned = planPacking(settings);
  const result = await withProgress('pack', (onProgress) => evaluatePacking(settings, planned, onProgress));
  const lines = map === undefined ? undefined : formatMapLines(map, settings.files, planned);
  await present(result, () => createPackReport(result, file, lines), result.notes);
}

export function register(command: Command): void {
  command.argument(
    '[FILES.csv]',
    "names, sizes and access rates, or - for standard input (default: the paper's generator)",
  );
  addOptions(command, PACK_OPTIONS).addHelpText('after', EXAMPLES).action(runCommand);
}
