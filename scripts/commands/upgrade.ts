import type { Command } from 'commander';
import { readStatus } from '../array/admin/manage.ts';
import { createStatusReport } from '../array/admin/status-report.ts';
import { upgradeArray } from '../array/admin/upgrade.ts';
import { addOptions } from '../options/flags.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createPresenter, type OutputOptions } from '../report/present.ts';

const HELP_TEXT = `
serve, fail, replace, scrub and assemble also upgrade an array that they open for writing. The upgrade reads all
allocated data, compares it with its redundancy, repairs what it can, and adds checksums. It exits 1 if the disks
disagree on sectors that it cannot repair; these give EIO until "scrub --repair", or until they are overwritten.
It may be killed at any point, and run again. An eraid that reads only format 1 cannot open the array afterwards.`;

export function register(command: Command): void {
  addOptions(command, createOutputOptions())
    .argument('<dir>', 'directory of the array, stopped')
    .addHelpText('after', HELP_TEXT)
    .action(async (dir: string, options: OutputOptions) => {
      const { from, to, repairedSectors = 0, ambiguousSectors = 0 } = await upgradeArray(dir);
      const status = await readStatus(dir);
      const summary = from < to ? `Upgraded from format ${from} to ${to}.` : `The array is in format ${to} already.`;
      await createPresenter(options)({ ...status, upgraded: from < to, repairedSectors, ambiguousSectors }, () => ({
        sections: [{ blocks: [summary] }, ...createStatusReport(status).sections],
      }));
      if (ambiguousSectors > 0) process.exitCode = 1;
    });
}
