import type { Command } from 'commander';
import { type DriveProfile, loadDrive } from '../../devices/disk/drives.ts';
import { checkDrive } from '../inspect/drive/check.ts';
import { createCheckReport } from '../inspect/drive/check-report.ts';
import { createListReport, createProfileReport, listDrives } from '../inspect/drive/describe.ts';
import { readMeasurements } from '../inspect/drive/measured.ts';
import { addOptions } from '../options/flags.ts';
import type { RawOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createPresenter, type OutputOptions } from '../report/present.ts';
import { warn } from '../report/terminal.ts';

const SHOW_OPTIONS = { json: { help: 'print the complete profile, which can be edited and given to --drive' } };
const CHECK_OPTIONS = createOutputOptions({
  html: 'write a page with the two distributions',
  csv: 'write the two distributions',
});

const IMPORT_OPTIONS = {
  power: {
    value: 'drive',
    help: 'the drive to take watts, spin times and idle states from (default: the nearest built-in one)',
  },
  name: { value: 'name', help: 'the drive to import, if a DiskSim file has several' },
  json: { help: 'print the profile, which is the default' },
};

const IMPORT_HELP = `
Examples:
  smartctl --json --all /dev/sda | eraid drive import - > mine.json
  eraid drive import atlas10k.diskspecs --power ibm-36z15 > atlas10k.json`;

const PROFILE_HELP = 'a built-in name, or a JSON file';

const SHOW_HELP = `
A profile of your own needs only datasheet values:
  { "name": "My drive", "capacityGB": 4000, "rpm": 7200, "averageSeekMs": 8.5,
    "transferMBPerSecond": 160, "power": { "activeWatts": 9, "idleWatts": 6, "standbyWatts": 0.8,
    "spinUpSeconds": 12, "spinUpJoules": 240, "spinDownSeconds": 3, "spinDownJoules": 10 } }`;

const CHECK_HELP = `
The trace has one request a line, issued when the one before has completed and its pause is over:
  # R|W  label  sector   sectors  service µs  pause µs
  R      -      3962268  12       6657        64047

Example:
  eraid drive check atlas10k.json atlas10k.trace --html atlas10k.html`;

async function loadDriveWithWarnings(nameOrPath: string): Promise<DriveProfile> {
  const profile = await loadDrive(nameOrPath);
  for (const warning of profile.notes) warn(warning);
  return profile;
}

async function runCheck(profilePath: string, tracePath: string, options: OutputOptions): Promise<void> {
  const present = createPresenter(options, [profilePath, tracePath], 'quantiles');
  const profile = await loadDriveWithWarnings(profilePath);
  const result = checkDrive(profile, await readMeasurements(tracePath, profile.sectors));
  const json = { drive: profile.name, ...result.all.fit, reads: result.reads.fit, writes: result.writes.fit };
  await present(json, () => createCheckReport(profile, tracePath, result));
}

async function runImport(path: string, { power, name }: RawOptions<typeof IMPORT_OPTIONS>): Promise<void> {
  const { importDrive } = await import('../../devices/disk/import/import.ts');
  const powerProfile = power === undefined ? undefined : await loadDriveWithWarnings(power);
  const { profile, warnings } = await importDrive(path, { powerProfile, name });
  await createPresenter({ json: true })(profile, () => createProfileReport(profile), [...warnings, ...profile.notes]);
}

export function register(command: Command): void {
  addOptions(command.command('list'), createOutputOptions())
    .description('the built-in drives')
    .action((options: OutputOptions) => {
      const drives = listDrives();
      return createPresenter(options)(drives, () => createListReport(drives));
    });
  addOptions(command.command('show'), SHOW_OPTIONS)
    .description('every value of a profile, marked as sourced or assumed')
    .argument('<profile>', PROFILE_HELP)
    .addHelpText('after', SHOW_HELP)
    .action(async (nameOrPath: string, options: OutputOptions) => {
      const profile = await loadDriveWithWarnings(nameOrPath);
      await createPresenter(options)(profile, () => createProfileReport(profile));
    });
  addOptions(command.command('import'), IMPORT_OPTIONS)
    .description('print a profile made from smartctl --json, or from a DiskSim .diskspecs or .parv file')
    .argument('<file>', 'the description, or - for standard input')
    .addHelpText('after', IMPORT_HELP)
    .action(runImport);
  addOptions(command.command('check'), CHECK_OPTIONS)
    .description('replay service times measured on a real drive, and compare the model with them')
    .argument('<profile>', PROFILE_HELP)
    .argument('<trace>', 'the measurements, or - for standard input')
    .addHelpText('after', CHECK_HELP)
    .action(runCheck);
}
