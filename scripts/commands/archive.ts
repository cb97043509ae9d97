import type { Command } from 'commander';
import { addOptions } from '../options/flags.ts';
import type { RawOptions } from '../options/option.ts';
import { createPresenter } from '../report/present.ts';
import { withProgress } from '../report/progress.ts';
import { runArchive } from '../simulators/archive/index.ts';
import { ARCHIVE_OPTIONS } from '../simulators/archive/options.ts';
import { createArchiveReport } from '../simulators/archive/report.ts';
import type { PlacedElement } from '../simulators/archive/summary.ts';

const EXAMPLES = `
The CSV has a header and a row for each device. Units go in the header or in the cells. The name
and the age may be left out.

  name,capacity,bandwidth,active_watts,standby_watts,age
  shelf1-01,4 TB,180 MB/s,7.5,0.6,2 years

Examples:
  eraid archive --read 15% --html archive.html
  eraid archive devices.csv --write 2TB --policy space-per-watt --layout groups.csv
  eraid archive --policy random --migrate space-per-watt --migrate-at 26w`;

async function runCommand(file: string | undefined, options: RawOptions<typeof ARCHIVE_OPTIONS>): Promise<void> {
  const present = createPresenter(options, [file], 'weeks', ['layout']);
  const layout: PlacedElement[] = [];
  const onPlaced = options.layout ? (element: PlacedElement) => layout.push(element) : undefined;
  const result = await withProgress('archive', (onProgress) =>
    runArchive({ ...options, file }, { onProgress, onPlaced }),
  );
  await present(result, () => createArchiveReport(result, layout, file), result.notes);
}

export function register(command: Command): void {
  command.argument('[DEVICES.csv]', 'the devices, or - for standard input (default: drawn as in the paper)');
  addOptions(command, ARCHIVE_OPTIONS).addHelpText('after', EXAMPLES).action(runCommand);
}
