import type { Command } from 'commander';
import { CONVERT_OPTIONS, convertTrace } from '../inspect/trace/convert.ts';
import { GENERATE_OPTIONS, generateTrace } from '../inspect/trace/generate.ts';
import { runTraceStats, STATS_OPTIONS } from '../inspect/trace/stats.ts';
import { addOptions } from '../options/flags.ts';

export function register(command: Command): void {
  addOptions(command.command('stats'), STATS_OPTIONS)
    .description('show the rate by hour, sizes, sequentiality, footprint and burstiness of a trace')
    .argument('[trace...]', 'the files of one trace')
    .action(runTraceStats);
  addOptions(command.command('convert'), CONVERT_OPTIONS)
    .description('write a trace, or part of one, in another format')
    .argument('[trace...]', 'the files of one trace; of two, a second that does not exist yet is the output')
    .action(convertTrace);
  addOptions(command.command('generate'), GENERATE_OPTIONS)
    .description('write a built-in or custom synthetic workload as a trace')
    .argument('[workload]', 'the same as --workload')
    .argument('[file]', 'the same as --output')
    .action(generateTrace);
}
