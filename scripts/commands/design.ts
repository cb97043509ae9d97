import type { Command } from 'commander';
import { searchDesigns } from '../../firmware/models/design.ts';
import { addOptions } from '../options/flags.ts';
import { type RawOptions, readOptions } from '../options/option.ts';
import { createPresenter } from '../report/present.ts';
import { DESIGN_OPTIONS, resolveDesignProblem } from '../simulators/design/options.ts';
import { createDesignReport } from '../simulators/design/report.ts';

const HELP = `
The defaults are the example in the Diverted Accesses paper. Exits 1 if no design is feasible,
and names the requirement that binds.

Examples:
  eraid design --capacity 2TB --throughput 40MiB/s --availability 9 --rate 200 --writes 10%
  eraid design --techniques eo,ft,div --html design.html
  eraid design --capacity 500GB trace.csv`;

async function runCommand(traces: string[], options: RawOptions<typeof DESIGN_OPTIONS>): Promise<void> {
  const { top, drive } = readOptions(DESIGN_OPTIONS, options);
  const present = createPresenter(options, [...traces, drive], 'designs');
  const problem = await resolveDesignProblem({ ...options, traces });
  const result = searchDesigns(problem);
  const [best = null] = result.designs;
  if (!best) process.exitCode = 1;
  await present({ feasible: best !== null, best, problem, ...result }, () => createDesignReport(problem, result, top));
}

export function register(command: Command): void {
  command.argument('[TRACE...]', 'take the mean rate, write fraction and request size from traces');
  addOptions(command, DESIGN_OPTIONS).addHelpText('after', HELP).action(runCommand);
}
