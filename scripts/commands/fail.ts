import type { Command } from 'commander';
import { failDisk } from '../array/admin/manage.ts';
import { createStatusReport } from '../array/admin/status-report.ts';
import { addOptions } from '../options/flags.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createPresenter, type OutputOptions } from '../report/present.ts';
import { warn } from '../report/terminal.ts';

export function register(command: Command): void {
  addOptions(command, createOutputOptions())
    .argument('<dir>', 'directory of the array, running or stopped')
    .argument('<disk>', 'number of the disk, from 0')
    .addHelpText(
      'after',
      '\nFailing more disks than the layout tolerates stops the array, until "eraid assemble" reassembles it.',
    )
    .action(async (dir: string, disk: string, options: OutputOptions) => {
      const status = await failDisk(dir, disk);
      if (status.state === 'failed')
        warn('the array has more failed disks than its layout tolerates; see "eraid assemble --help"');
      await createPresenter(options)(status, () => createStatusReport(status));
    });
}
