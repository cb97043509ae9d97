/** The command logic shared by `replay`, `validate` and `compare`. */
import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { addOptions } from '../options/flags.ts';
import { getFilePaths, type OptionTable, type RawOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { getUnusedParameterWarnings, isModulePath } from '../options/policy-module.ts';
import { withRequestLog } from '../replay/probes/requests.ts';
import type { ExperimentOutput, MonitorOptions } from '../replay/run.ts';
import type { TestbedFactory } from '../replay/testbed.ts';
import { getUnusedOptionWarnings } from '../replay/unused-options.ts';
import { createPresenter } from '../report/present.ts';
import { withProgress } from '../report/progress.ts';
import type { Report } from '../report/report.ts';
import { warn } from '../report/terminal.ts';
import { VOLUME_POLICIES } from '../simulators/srcmap/testbed.ts';
import { EXPERIMENT_OPTIONS, TESTBED_FACTORY } from './policies.ts';

const SHARED_OPTIONS = {
  ...EXPERIMENT_OPTIONS,
  ...createOutputOptions({
    html: 'write a self-contained report',
    csv: 'write the windows',
    requests: 'write a CSV row for each request',
  }),
};

type Options<ExtraOptions> = RawOptions<ExtraOptions> &
  RawOptions<typeof SHARED_OPTIONS> & { readonly policy?: string | readonly string[] };

interface Experiment<ExtraOptions, Result> {
  /** Options in addition to `SHARED_OPTIONS`. */
  readonly options: ExtraOptions;
  run(
    files: string[],
    options: Options<NoInfer<ExtraOptions>>,
    monitor: MonitorOptions,
    testbedFactory: TestbedFactory,
  ): Promise<ExperimentOutput<Result>>;
  createReport(outcome: ExperimentOutput<Result>): Report;
  hasPassed?(result: Result): boolean;
}

/** `--policy` may be repeated, and each value may be a comma-separated list. */
export function parsePolicyList(value: string | readonly string[]): string[] {
  return [value].flat().flatMap((text) => (isModulePath(text) && existsSync(text) ? [text] : text.split(',')));
}

export function registerExperiment<ExtraOptions extends OptionTable, Result>(
  command: Command,
  experiment: Experiment<ExtraOptions, Result>,
): void {
  command.argument('[trace...]', 'trace files, or - for standard input');
  addOptions(command, { ...experiment.options, ...SHARED_OPTIONS });
  command.action(async (files: string[], options: Options<ExtraOptions>) => {
    const modules = parsePolicyList(options.policy ?? []).filter(isModulePath);
    const inputs = [...files, ...modules, ...Object.values(getFilePaths(SHARED_OPTIONS, options, 'input'))];
    const present = createPresenter(options, inputs, 'windows', [], { '--requests': options.requests });
    const outcome = await withRequestLog(options.requests, (onRequest) =>
      withProgress(command.name(), (onProgress) =>
        experiment.run(
          files,
          options,
          { onProgress, onRequest, samplePower: (options.html ?? options.svg) !== undefined },
          TESTBED_FACTORY,
        ),
      ),
    );
    const runs = outcome.runs.map((run) => run.result);
    // Disks under the volume policies time out too.
    const policies = runs.map(({ policy }) => (VOLUME_POLICIES.includes(policy) ? 'timeout' : policy));
    const warnings = [
      ...runs[0].notes,
      ...getUnusedOptionWarnings(options, policies, runs),
      ...getUnusedParameterWarnings(options, modules),
    ];
    await present(outcome.result, () => experiment.createReport(outcome), warnings);

    const corrupt = runs.filter(({ verify }) => verify && verify.mismatches > 0);
    for (const { policy, verify } of corrupt) {
      warn(
        `${policy}: ${verify?.mismatches} reads returned wrong data, the first at byte ${verify?.firstMismatchBytes}`,
      );
    }
    if (corrupt.length > 0 || experiment.hasPassed?.(outcome.result) === false) process.exitCode = 1;
  });
}
