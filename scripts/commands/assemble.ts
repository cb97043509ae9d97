import type { Command } from 'commander';
import { assembleArray } from '../array/admin/assemble.ts';
import { readStatus } from '../array/admin/manage.ts';
import { createStatusReport } from '../array/admin/status-report.ts';
import { addOptions } from '../options/flags.ts';
import type { RawOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createPresenter } from '../report/present.ts';

const OPTIONS = {
  force: { help: 'proceed even though the re-added disks may be stale' },
  dryRun: { help: 'print what would be done, and change nothing' },
  ...createOutputOptions(),
};

const HELP_TEXT = `
It re-adds as few disks as the array needs, the most recent first, and erases no file. Afterwards, replace the
disks that are still failed.`;

export function register(command: Command): void {
  addOptions(command, OPTIONS)
    .argument('<dir>', 'directory of the array, stopped')
    .addHelpText('after', HELP_TEXT)
    .action(async (dir: string, options: RawOptions<typeof OPTIONS>) => {
      const { force = false, dryRun = false } = options;
      const plan = await assembleArray(dir, force, dryRun);
      const status = await readStatus(dir);
      const steps = dryRun ? ['Nothing has been changed. With --force:', ...plan.steps].join('\n- ') : 'Assembled.';
      const summary = plan.steps.length > 0 ? steps : 'The array needs no assembly.';
      await createPresenter(options)({ ...status, dryRun, ...plan }, () => ({
        sections: [{ blocks: [summary] }, ...createStatusReport(status).sections],
      }));
      if (!dryRun && status.state === 'failed') process.exitCode = 1;
    });
}
