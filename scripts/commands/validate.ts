import type { Command } from 'commander';
import { createValidateReport } from '../replay/report/reports.ts';
import { runValidate } from '../replay/run.ts';
import { registerExperiment } from './experiment.ts';
import { POLICY_OPTIONS } from './policies.ts';

export function register(command: Command): void {
  registerExperiment(command, {
    options: POLICY_OPTIONS,
    run: runValidate,
    createReport: createValidateReport,
    hasPassed: (result) => result.held,
  });
}
