import type { Command } from 'commander';
import { PREDICT_OPTIONS } from '../inspect/predict/options.ts';
import { runPredict } from '../inspect/predict/predict.ts';
import { createPredictReport } from '../inspect/predict/report.ts';
import { applyTraceMeans } from '../inspect/predict/trace.ts';
import { addOptions } from '../options/flags.ts';
import type { RawOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { createPresenter } from '../report/present.ts';

const OPTIONS = {
  ...PREDICT_OPTIONS,
  ...createOutputOptions({ csv: 'write a row for each number of standby disks' }),
};

const EXAMPLES = `
Examples:
  eraid predict --workload s23 --only reads
  eraid predict trace.csv --level raid5
  eraid predict --iops 400 --read-share 90% --size 8KiB --disks 12
  eraid predict --level raid5 --processes 8 --think-time 50ms --size 256KiB`;

async function runCommand(traces: string[], options: RawOptions<typeof OPTIONS>): Promise<void> {
  const present = createPresenter(options, [...traces, options.drive], 'predictions');
  const predicted = await runPredict(await applyTraceMeans(traces, options));
  const result = traces.length > 0 ? { ...predicted, workload: traces.join(', ') } : predicted;
  await present(result, () => createPredictReport(result));
}

export function register(command: Command): void {
  addOptions(command, OPTIONS)
    .argument('[trace...]', 'take the mean rate, read fraction and request size from a trace')
    .addHelpText('after', EXAMPLES)
    .action(runCommand);
}
