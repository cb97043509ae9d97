import type { Command } from 'commander';
import { replaceDisk } from '../array/admin/manage.ts';
import { createStatusReport } from '../array/admin/status-report.ts';
import { addOptions } from '../options/flags.ts';
import type { RawOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createPresenter } from '../report/present.ts';

const OPTIONS = {
  wait: { help: 'on a running array, return only when the rebuild has ended; exit 1 unless the disk is fully rebuilt' },
  ...createOutputOptions(),
};

const HELP_TEXT = `
The disk's file is replaced by a blank one, at its target if it is a symlink. A file that may be something else
is kept as disk-N.img.old. A running array rebuilds in the background, at --rebuild-rate.
A stopped one is rebuilt at full speed before the command ends; if interrupted, the next start resumes it.`;

export function register(command: Command): void {
  addOptions(command, OPTIONS)
    .argument('<dir>', 'directory of the array, running or stopped')
    .argument('<disk>', 'number of the failed disk, from 0')
    .addHelpText('after', HELP_TEXT)
    .action(async (dir: string, disk: string, options: RawOptions<typeof OPTIONS>) => {
      const { status, unfinished } = await replaceDisk(dir, disk, options.wait ?? false);
      await createPresenter(options)(status, () => createStatusReport(status));
      if (unfinished) process.exitCode = 1;
    });
}
