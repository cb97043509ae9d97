import type { Command } from 'commander';
import { createReplayReport } from '../replay/report/reports.ts';
import { runReplay } from '../replay/run.ts';
import { registerExperiment } from './experiment.ts';
import { POLICY_OPTIONS } from './policies.ts';

export function register(command: Command): void {
  registerExperiment(command, { options: POLICY_OPTIONS, run: runReplay, createReport: createReplayReport });
}
