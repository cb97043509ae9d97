/** The sections of the report of `advise` that say what to set, and what to silence. */
import { formatCountedNoun } from '../../devices/input/errors.ts';
import { formatCount, formatPercent } from '../../firmware/quantities.ts';
import { createWakeSourceBlocks, formatSeconds } from '../replay/report/spin-ups.ts';
import { type Blocks, createFixedFormatter, createTable, type Section } from '../report/report.ts';
import type { Advice } from './advise.ts';
import { ANY_MEMBER, formatValidateCommand } from './commands.ts';
import type { AdviseResult, Candidate } from './results.ts';

export function formatOffer({
  energySaving,
  peakSpinUpWaitsPerDay: waits,
  longestSpinUpWaitSeconds,
}: Candidate): string {
  const price = `${formatCountedNoun(waits, 'wait')} of ${formatSeconds(longestSpinUpWaitSeconds)} a day`;
  return `You can save ${formatPercent(energySaving)} if you accept ${price}: add --allow-spin-up-waits ${waits}.`;
}

export function createWakeSection({ result, files }: Advice): Section {
  const { wakeSources, wakeSetting, silencing } = result;
  const worthwhile = silencing.filter(({ savedWatts }) => savedWatts > 0);
  return {
    title: 'What wakes the disks',
    blocks: [
      wakeSources.length > 0 && `Under ${wakeSetting}:`,
      ...createWakeSourceBlocks(wakeSources),
      createTable(
        silencing,
        [
          { heading: 'process', value: (row) => row.process },
          { heading: 'watts less', value: (row) => row.savedWatts, format: createFixedFormatter(1) },
          { heading: 'kWh a year', value: (row) => row.savedKwhPerYear, format: createFixedFormatter(0) },
          { heading: 'saved in all', value: (row) => row.energySaving, format: formatPercent },
        ],
        { title: 'If one process were silenced', caption: 'Each row has the best setting without that process.' },
      ),
      worthwhile.length > 0 && {
        kind: 'commands',
        lines: worthwhile.map((row) => formatValidateCommand(files, row.arguments)),
      },
    ],
  };
}

function createTimerBlocks({ commands: { timers, persist }, disks }: AdviseResult): Blocks {
  const hdIdle = timers.filter((line) => line.startsWith('hd-idle'));
  const placeholder = disks.find(({ path }) => !/^\/dev\/sd[a-z]+$/.test(path))?.path;
  const paths = placeholder?.endsWith(ANY_MEMBER)
    ? `Run these as root for each disk, in place of ${placeholder}.`
    : `Run these as root, once lsblk confirms each path${placeholder ? `; ${placeholder} is a placeholder` : ''}.`;
  return [
    createTable(disks, [
      { heading: 'disk', value: (row) => row.device },
      { heading: 'path', value: (row) => row.path },
      { heading: 'timers', value: (row) => row.timers },
      { heading: 'saved', value: (row) => row.energySaving, format: formatPercent },
      { heading: 'spin-ups', value: (row) => row.spinUps, format: formatCount },
      { heading: 'parks', value: (row) => row.parks, format: formatCount },
    ]),
    ...(timers.length === 0
      ? []
      : ([
          `${paths} They also turn off APM and the factory timers, which were not simulated. ` +
            'A drive without APM rejects -B, which is harmless.',
          { kind: 'commands', lines: timers.filter((line) => !hdIdle.includes(line)) },
          "A power cycle can reset hdparm's settings. These udev rules restore them:",
          { kind: 'commands', lines: persist },
          hdIdle.length > 0 &&
            'If a drive ignores its standby timer, or has no such value, run hd-idle too. It acts up to a poll late, and ' +
              'a SAS disk needs -p 3.',
          hdIdle.length > 0 && { kind: 'commands', lines: hdIdle },
        ] satisfies Blocks)),
  ];
}

export function createCommandSections(result: AdviseResult): Section[] {
  const { validate, serve } = result.commands;
  return [
    {
      title: 'Commands',
      blocks: [
        { kind: 'commands', lines: serve === null ? [validate] : [validate, serve] },
        serve !== null &&
          'These figures need the emulated controller. For timers on drives without one, as under md or ZFS, ask again ' +
            'with --level jbod or --controller none.',
      ],
    },
    { title: 'Timers to set', blocks: createTimerBlocks(result) },
  ];
}
