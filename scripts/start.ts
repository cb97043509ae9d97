/** `npm start`: a demo that needs no input files. With arguments, it runs the `eraid` command. */

import { runAdvise } from './advise/advise.ts';
import { createAdviseReport } from './advise/report.ts';
import { TESTBED_FACTORY } from './commands/policies.ts';
import { formatArguments } from './options/option.ts';
import { RUN_OPTIONS } from './replay/options.ts';
import { createValidateReport } from './replay/report/reports.ts';
import { runValidate } from './replay/run.ts';
import { withProgress } from './report/progress.ts';
import { formatCommandLine } from './report/terminal.ts';
import { formatReport } from './report/text.ts';

const VALIDATE_OPTIONS = { workload: 'cello99-like', only: 'reads', duration: '2h' };
/** Yearly figures need a day, and only a thinned day can be replayed under every policy in seconds. */
const ADVISE_OPTIONS = { workload: 'cello99-like', load: '0.01', risk: '5%' };

function printStep(description: string, command: string, options: Record<string, string>): void {
  console.log(`\n${description}\n\n$ ${formatCommandLine([command, ...formatArguments(RUN_OPTIONS, options)])}\n`);
}

async function runDemo(): Promise<void> {
  console.log('cello99-like is synthetic. For a trace of your own: npm start -- advise FILE');

  printStep(
    "1. The eRAID paper's policy, on two hours of reads at their full rate. The writes are left out: with them, it\n" +
      '   would spin disks up faster than their daily budget allows.',
    'validate',
    VALIDATE_OPTIONS,
  );
  const outcome = await withProgress('validate', (onProgress) =>
    runValidate([], VALIDATE_OPTIONS, { onProgress }, TESTBED_FACTORY),
  );
  console.log(formatReport(createValidateReport(outcome)));

  printStep(
    '2. Advice for a lightly used array: a whole day of reads and writes, thinned to 1% of their rate.',
    'advise',
    ADVISE_OPTIONS,
  );
  const advice = await withProgress('advise', (onProgress) =>
    runAdvise([], ADVISE_OPTIONS, undefined, { onProgress }, TESTBED_FACTORY),
  );
  console.log(formatReport(createAdviseReport(advice)));
  console.log('That is for a synthetic load at 1% of its rate. A busier array saves less.');
}

if (process.argv.length > 2) await import('./eraid.ts');
else await runDemo();
