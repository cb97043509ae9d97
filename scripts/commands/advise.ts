import type { Command } from 'commander';
import { POLICY_NAMES } from '../../firmware/policy/policies.ts';
import { runAdvise } from '../advise/advise.ts';
import { ADVISE_OPTIONS } from '../advise/options.ts';
import { createAdviseReport } from '../advise/report.ts';
import { addOptions } from '../options/flags.ts';
import { getFilePaths, type RawOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createPresenter } from '../report/present.ts';
import { withProgress } from '../report/progress.ts';
import { parsePolicyList } from './experiment.ts';
import { TESTBED_FACTORY } from './policies.ts';

const OPTIONS = {
  ...ADVISE_OPTIONS,
  ...createOutputOptions({ html: 'write a self-contained report', csv: 'write the candidates' }),
};

const EXAMPLES = `
An option that you set, such as --timeout, is fixed and not searched.

Examples:
  eraid advise week.csv.gz --price 0.30 --html advice.html
  eraid advise week.csv.gz --level raid10,raid5 --disks 4,6 --limit-response 5ms
  eraid advise capture.txt --level jbod --drive seagate-exos-x18 --allow-spin-up-waits 2`;

async function runCommand(
  files: string[],
  { json, html, svg, csv, ...options }: RawOptions<typeof OPTIONS>,
): Promise<void> {
  const policies = options.policy && parsePolicyList(options.policy);
  const lists = [policies, options.drive, options.drive?.flatMap((text) => text.split(','))].flat();
  const inputs = [...files, ...lists, ...Object.values(getFilePaths(OPTIONS, options, 'input'))];
  const present = createPresenter({ json, html, svg, csv }, inputs, 'candidates');
  const advice = await withProgress('advise', (onProgress) =>
    runAdvise(files, options, policies, { onProgress }, { ...TESTBED_FACTORY, policyNames: POLICY_NAMES }),
  );
  await present(advice.result, () => createAdviseReport(advice), advice.result.notes);
  if (!advice.result.recommended.held) process.exitCode = 1;
}

export function register(command: Command): void {
  addOptions(command, OPTIONS)
    .argument('[trace...]', 'trace files, or - for standard input')
    .addHelpText('after', EXAMPLES)
    .action(runCommand);
}
