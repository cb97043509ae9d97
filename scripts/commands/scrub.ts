import type { Command } from 'commander';
import { scrubArray } from '../array/admin/manage.ts';
import { createScrubReport } from '../array/admin/scrub-report.ts';
import { addOptions } from '../options/flags.ts';
import type { RawOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createPresenter } from '../report/present.ts';

const OPTIONS = {
  repair: { help: 'rewrite mismatched data' },
  full: { help: 'also read space that has never been written' },
  readOnly: {
    help: 'change no file, even after a crash; the default where they cannot be written',
    conflicts: 'repair',
  },
  ...createOutputOptions(),
};

const HELP_TEXT = `
Exits 1 if a mismatch is left, or if the scrub was interrupted. --repair uses the checksums. Where the upgrade
from format 1 marked sectors ambiguous, it keeps the data (of a mirror, the primary): fail a corrupt disk first.`;

export function register(command: Command): void {
  addOptions(command, OPTIONS)
    .argument('<dir>', 'directory of the array, running or stopped')
    .addHelpText('after', HELP_TEXT)
    .action(async (dir: string, options: RawOptions<typeof OPTIONS>) => {
      const result = await scrubArray(
        dir,
        { repair: options.repair ?? false, full: options.full ?? false },
        options.readOnly,
      );
      await createPresenter(options)(result, () => createScrubReport(result));
      if (result.mismatches > result.repaired || !result.complete) process.exitCode = 1;
    });
}
