/** `npm run bench -- features [--rounds N] [TRACE...]`: the cost of each replay feature, over a replay without it. */
import { mkdtempDisposableSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { Command } from 'commander';
import { parseInteger } from '../../../firmware/quantities.ts';
import { toFlagName } from '../../options/option.ts';
import { quoteShellArgument } from '../../report/terminal.ts';
import { ERAID_COMMAND, formatEraidCommand, MEASURED_NODE, measureCommand, measureInterleaved } from './measure.ts';
import { printTable } from './table.ts';

type Options = Readonly<Record<string, string | true | undefined>>;

const LIBRARY_URL = new URL('../../index.ts', import.meta.url).href;
const GENERATED_REQUESTS = [5000, 500_000];
const BASELINE_OPTIONS: Options = { policy: 'always-on', map: 'spread', readAhead: 'off' };
const FEATURES: Record<string, Options> = {
  'none of these': {},
  '--read-ahead auto': { readAhead: 'auto' },
  '--read-ahead 256KiB': { readAhead: '256KiB' },
  '--map auto': { map: 'auto' },
  '--loop closed': { loop: 'closed' },
  '--policy eraid': { policy: 'eraid' },
  '--policy guarded': { policy: 'guarded' },
  'the adaptive timeout example': { policy: resolveExample('adaptive-timeout.mjs') },
  'the write off-loading example': { policy: resolveExample('write-offloading.mjs') },
  '--controller none --policy timeout': { controller: 'none', policy: 'timeout', readAhead: undefined },
  '--verify': { verify: true },
};
/** The library writes no files. */
const OUTPUT_FLAGS = ['--html', '--svg', '--requests'];

/** npm scripts run in the package root. */
function resolveExample(name: string): string {
  return join(process.cwd(), 'docs', 'examples', name);
}

function formatReplayCommand(options: Options): string {
  const flags = Object.entries(options).map(([name, value]) => {
    if (value === undefined) return '';
    const flag = toFlagName(name);
    return value === true ? flag : `${flag} ${quoteShellArgument(value)}`;
  });
  return formatEraidCommand(`replay "$TRACE" ${flags.join(' ')}`);
}

function formatLibraryCommand(options: Options): string {
  const call = `replay({ ...${JSON.stringify(options)}, traces: [process.env.TRACE] })`;
  const program = `await (await import(${JSON.stringify(LIBRARY_URL)})).${call}`;
  return `${MEASURED_NODE} --input-type=module -e ${quoteShellArgument(program)}`;
}

function printFeatureTable(trace: string, outputDirectory: string, rounds: number): void {
  const optionSets = Object.values(FEATURES).map((options) => ({ ...BASELINE_OPTIONS, ...options }));
  const commandLines = [
    ...optionSets.map(formatReplayCommand),
    ...OUTPUT_FLAGS.map(
      (flag) => `${formatReplayCommand(BASELINE_OPTIONS)} ${flag} ${quoteShellArgument(join(outputDirectory, flag))}`,
    ),
  ];
  const costs = measureInterleaved([...commandLines, ...optionSets.map(formatLibraryCommand)], rounds, trace);
  const baselineSeconds = costs[0].cpuSeconds;
  const formatCost = (index: number): string[] =>
    index < costs.length
      ? [(costs[index].cpuSeconds / baselineSeconds).toFixed(2), costs[index].peakMib.toFixed(0)]
      : [];
  printTable(
    [`${basename(trace)}, over ${baselineSeconds.toFixed(2)} CPU s`, 'command', 'MiB', 'library', 'MiB'],
    [...Object.keys(FEATURES), ...OUTPUT_FLAGS].map((name, index) => [
      name,
      ...formatCost(index),
      ...formatCost(commandLines.length + index),
    ]),
  );
}

export async function runBenchmark(args: string[]): Promise<void> {
  const command = new Command('npm run bench -- features')
    .argument('[traces...]', 'by default, two cuts of cello99-like')
    .option('--rounds <count>', 'runs of each command', '3')
    .parse(args, { from: 'user' });
  const rounds = parseInteger(command.opts().rounds, '--rounds', 1, 100);
  using temporaryDirectory = mkdtempDisposableSync(join(tmpdir(), 'eraid-bench-'));
  const generateTrace = (requests: number): string => {
    const trace = join(temporaryDirectory.path, `${requests}.csv`);
    measureCommand(`${ERAID_COMMAND} trace generate --workload cello99-like --requests ${requests} -o "$TRACE"`, trace);
    return trace;
  };
  for (const trace of command.args.length > 0 ? command.args : GENERATED_REQUESTS.map(generateTrace))
    printFeatureTable(trace, temporaryDirectory.path, rounds);
}
