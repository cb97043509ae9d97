/** `npm run bench -- replay [--disksim COMMAND] [--rounds N] [--only TABLES]`: whole processes, against `gzip -6`. */
import { mkdtempDisposableSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { Command } from 'commander';
import { parseChoice, parseInteger } from '../../../firmware/quantities.ts';
import { DAY_MS, SECOND_MS } from '../../../firmware/units.ts';
import { quoteShellArgument } from '../../report/terminal.ts';
import { ERAID_COMMAND, formatEraidCommand, measureCommand, measureInterleaved } from './measure.ts';
import { printTable } from './table.ts';
import { TRACE_SETS } from './trace-sets.ts';

const LOAD = '--workload poisson --reads 65.5% --size 12.7KiB';
const REQUESTS = 1_000_000;
const SCALING_ROUNDS = 3;
/** DiskSim 4.0 (-O2, statistics off) on this trace and striped mirrors, as user CPU over that of `gzip -6`. */
const DISKSIM_GZIPS = { simpledisk: 1.18, atlas10k: 11.3 };

interface BenchmarkOptions {
  readonly trace: string;
  readonly rounds: number;
  readonly disksim: string | undefined;
}

function generateTrace(trace: string, load: string, requests: number): void {
  measureCommand(
    `${ERAID_COMMAND} trace generate ${load} --requests ${requests} --to disksim-ascii -o "$TRACE"`,
    trace,
  );
}

function formatRatio(ratio: number): string {
  return `${ratio.toFixed(2)}×`;
}

function printSpeedTable({ trace, rounds, disksim }: BenchmarkOptions): void {
  generateTrace(trace, `${LOAD} --gap 6.57ms`, REQUESTS);
  const replay = (level: string, policy: string): string =>
    formatEraidCommand(`replay "$TRACE" --level ${level} --policy ${policy}`);
  const commands = {
    'gzip -6': 'gzip -6 <"$TRACE"',
    'raid10 under always-on': replay('raid10', 'always-on'),
    'raid10 under eraid': replay('raid10', 'eraid'),
    'raid10 under guarded': replay('raid10', 'guarded'),
    'raid5 under eraid': replay('raid5', 'eraid'),
    ...(disksim && { 'your DiskSim': disksim }),
  };
  const costs = measureInterleaved(Object.values(commands), rounds, trace);
  const [gzip, alwaysOn, underEraid, guarded] = costs.map((cost) => cost.cpuSeconds);
  printTable(
    ['1,000,000 requests', 'CPU s', 'wall s', 'gzips'],
    Object.keys(commands).map((name, index) => {
      const { cpuSeconds, wallSeconds } = costs[index];
      return [name, ...[cpuSeconds, wallSeconds, cpuSeconds / gzip].map((figure) => figure.toFixed(2))];
    }),
  );
  printTable(
    ['On raid10', 'measured', 'target'],
    [
      ['CPU of eraid over gzip', formatRatio(underEraid / gzip), 'at most 0.9×'],
      ['CPU of guarded over always-on', formatRatio(guarded / alwaysOn), 'at most 3×'],
      ...Object.entries(DISKSIM_GZIPS).map(([model, gzips]) => [
        `CPU of DiskSim's ${model}, taken as ${gzips} gzips, over eraid`,
        formatRatio((gzips * gzip) / underEraid),
        '-',
      ]),
    ],
  );
}

/** Compares each command with a separate `replay` of each of its policies, also run alone on the machine. */
function printCoresTable({ trace }: BenchmarkOptions): void {
  const cases = [
    ['validate', '1d', ['eraid']],
    ['compare --no-hindsight', '4h', ['timeout', 'eraid', 'diverted', 'guarded']],
    ['validate', '4h', ['guarded']],
  ] as const;
  const memory: string[][] = [];
  const rows = cases.map(([command, duration, policies]) => {
    const load = `--workload cello99-like --duration ${duration}`;
    const replays = ['always-on', ...policies].map((policy) => {
      const cost = measureCommand(formatEraidCommand(`replay ${load} --policy ${policy}`), trace);
      if (duration === '1d') memory.push([`replay under ${policy}`, cost.peakMib.toFixed(0), 'under 150']);
      return cost.wallSeconds;
    });
    const serialSeconds = replays.reduce((sum, seconds) => sum + seconds);
    // `validate` exits 1 when a limit is violated, which is a valid result here.
    const { wallSeconds, peakMib } = measureCommand(
      `${formatEraidCommand(`${command} ${load} --policy ${policies}`)} || test $? = 1`,
      trace,
    );
    const name = `${command} ${policies.length > 1 ? `of ${replays.length} policies` : policies[0]}, ${duration}`;
    return [
      name,
      serialSeconds.toFixed(1),
      wallSeconds.toFixed(1),
      formatRatio(wallSeconds / serialSeconds),
      peakMib.toFixed(0),
    ];
  });
  const cores = availableParallelism();
  printTable([`cello99-like on ${cores} cores`, 'replays s', 'wall s', 'ratio (target 0.65×)', 'MiB'], rows);
  printTable(['A day of cello99-like', 'MiB', 'target'], memory);
}

function printScalingTable({ trace }: BenchmarkOptions): void {
  const cases = {
    'as above': `${LOAD} --gap 6.57ms`,
    overloaded: `${LOAD} --gap 0.2ms`,
    'NVRAM full': `${LOAD.replace('65.5%', '0%')} --gap 0.2ms`,
  };
  const rows = Object.entries(cases).map(([name, load]) => {
    const replays = [REQUESTS, 10 * REQUESTS].map((requests) => {
      generateTrace(`${trace}.${requests}`, load, requests);
      return formatEraidCommand(`replay "$TRACE.${requests}" --level raid10`);
    });
    const [small, large] = measureInterleaved(replays, SCALING_ROUNDS, trace);
    const growth = `${(large.cpuSeconds / small.cpuSeconds).toFixed(1)}×`;
    return [name, growth, small.peakMib.toFixed(0), large.peakMib.toFixed(0)];
  });
  printTable(['ten times the requests', 'CPU', 'MiB before', 'MiB after'], rows);
}

function printShortTable({ trace, rounds }: BenchmarkOptions): void {
  generateTrace(trace, `${LOAD} --gap 605s`, 1000);
  const cases: [name: string, command: string, rounds: number][] = [
    ['node, doing nothing', `${quoteShellArgument(process.execPath)} -e 0`, 3 * rounds],
    ['eraid --help', `${ERAID_COMMAND} --help`, 3 * rounds],
    ['1,000 requests in 6 s', formatEraidCommand('replay "$TRACE" --time-unit ms --speed 100000'), rounds],
    ['1,000 requests in a week', formatEraidCommand('replay "$TRACE" --time-unit ms'), rounds],
  ];
  const rows = cases.map(([name, command, count]) => {
    const [{ cpuSeconds, wallSeconds, peakMib }] = measureInterleaved([command], count, trace);
    return [name, cpuSeconds.toFixed(2), wallSeconds.toFixed(2), Number.isNaN(peakMib) ? '-' : peakMib.toFixed(0)];
  });
  printTable(['', 'CPU s', 'wall s', 'MiB'], rows);
}

function printIdleTable({ trace, rounds }: BenchmarkOptions): void {
  generateTrace(trace, `${LOAD} --gap ${(365 * DAY_MS) / 1000}ms`, 1000);
  const commands = ['always-on', 'eraid'].map((policy) =>
    formatEraidCommand(`replay "$TRACE" --time-unit ms --policy ${policy}`),
  );
  const [alwaysOn, eraid] = measureInterleaved(commands, rounds, trace).map(({ cpuSeconds }) => cpuSeconds);
  printTable(
    ['CPU s', 'always-on', 'eraid', 'ratio', 'target'],
    [['1,000 requests in a year', alwaysOn.toFixed(2), eraid.toFixed(2), formatRatio(eraid / alwaysOn), 'at most 5×']],
  );
}

function printLightWeekTable({ trace, rounds }: BenchmarkOptions): void {
  const rows = [10_000, 4000, 1000, 400].map((gapMs) => {
    generateTrace(trace, `${LOAD} --gap ${gapMs}ms`, (7 * DAY_MS) / gapMs);
    const commands = ['always-on', 'guarded'].map((policy) =>
      formatEraidCommand(`replay "$TRACE" --time-unit ms --map spread --policy ${policy}`),
    );
    const [alwaysOn, guarded] = measureInterleaved(commands, rounds, trace).map(({ cpuSeconds }) => cpuSeconds);
    return [String(SECOND_MS / gapMs), alwaysOn.toFixed(2), guarded.toFixed(2), formatRatio(guarded / alwaysOn)];
  });
  printTable(['requests a second, for a week', 'always-on CPU s', 'guarded', 'ratio (target 3.5×)'], rows);
}

/** The public traces are added where `ERAID_DATA` names their directory. */
function printAdviseTable({ trace }: BenchmarkOptions): void {
  generateTrace(trace, `${LOAD} --gap 6.57ms`, REQUESTS / 2);
  generateTrace(`${trace}.sparse`, `${LOAD} --gap 10min`, 10_000);
  const data = process.env.ERAID_DATA;
  const traceNames = data ? Object.values(TRACE_SETS).flat() : [];
  const cases = [
    ...traceNames.map((name) => [basename(name), quoteShellArgument(join(data ?? '', 'traces', name))]),
    ['500,000 requests in 55 min', '"$TRACE"'],
    ['10,000 requests in 69 days', '"$TRACE.sparse"'],
    ['s14, 4 h', '--workload s14 --duration 4h'],
    ['cello99-like, 2 h, with idle states', '--workload cello99-like --duration 2h --drive seagate-constellation-es2'],
  ];
  const rows = cases.map(([name, load]) => {
    const validate = measureCommand(`${formatEraidCommand(`validate ${load}`)} || test $? = 1`, trace).wallSeconds;
    const { wallSeconds, peakMib } = measureCommand(formatEraidCommand(`advise ${load}`), trace);
    return [name, validate.toFixed(1), wallSeconds.toFixed(1), formatRatio(wallSeconds / validate), peakMib.toFixed(0)];
  });
  printTable([`On ${availableParallelism()} cores`, 'validate s', 'advise s', 'ratio (target 15×)', 'MiB'], rows);
}

const TABLES = {
  speed: printSpeedTable,
  cores: printCoresTable,
  advise: printAdviseTable,
  scaling: printScalingTable,
  short: printShortTable,
  idle: printIdleTable,
  light: printLightWeekTable,
};
const TABLE_NAMES = Object.keys(TABLES) as (keyof typeof TABLES)[];

export async function runBenchmark(args: string[]): Promise<void> {
  const options = new Command('npm run bench -- replay')
    .option('--disksim <command>', 'a shell command that runs DiskSim on "$TRACE"')
    .option('--rounds <count>', 'runs of each command', '3')
    .option('--only <tables>', 'joined by commas', TABLE_NAMES.join(','))
    .option('--quick', 'the same as --only speed')
    .parse(args, { from: 'user' })
    .opts();
  const rounds = parseInteger(options.rounds, '--rounds', 1, 100);
  const only: string = options.quick ? 'speed' : options.only;
  const names = only.split(',').map((name) => parseChoice(name, '--only', TABLE_NAMES));
  using temporaryDirectory = mkdtempDisposableSync(join(tmpdir(), 'eraid-bench-'));
  for (const name of names)
    TABLES[name]({ trace: join(temporaryDirectory.path, 'poisson.trace'), rounds, disksim: options.disksim });
}
