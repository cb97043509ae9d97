import type { Command } from 'commander';
import { addOptions } from '../options/flags.ts';
import type { RawOptions } from '../options/option.ts';
import { createPresenter } from '../report/present.ts';
import { withProgress } from '../report/progress.ts';
import { WIDE_AREA_OPTIONS } from '../simulators/wide-area/options.ts';
import { createWideAreaReport } from '../simulators/wide-area/report.ts';
import { runWideArea } from '../simulators/wide-area/run.ts';

const HELP = `
Without a trace or --workload, requests come from the generator of the Diverted Accesses paper.

Examples:
  eraid wide-area --buffer 0,1MiB,8MiB,unbounded --duration 1h
  eraid wide-area --nodes 6 --replicas 3 --rate 0.1 --writes 25% --technique ft,div
  eraid wide-area --nodes 12 --replicas 3 trace.csv --html wide-area.html`;

async function runCommand(traces: string[], options: RawOptions<typeof WIDE_AREA_OPTIONS>): Promise<void> {
  const present = createPresenter(options, [...traces, options.drive], 'techniques');
  const result = await withProgress('wide-area', (update) =>
    runWideArea({ ...options, traces }, (fraction) => update(fraction, '')),
  );
  await present(result, () => createWideAreaReport(result), result.notes);
}

export function register(command: Command): void {
  command.argument('[TRACE...]', 'block traces; each request is cut into blocks');
  addOptions(command, WIDE_AREA_OPTIONS).addHelpText('after', HELP).action(runCommand);
}
