import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { parseDurationMs } from '../../firmware/quantities.ts';
import { DAY_MS } from '../../firmware/units.ts';
import { readStatus } from '../array/admin/manage.ts';
import { createStatusReport } from '../array/admin/status-report.ts';
import { createStopSignal } from '../array/lifecycle/signals.ts';
import { addOptions } from '../options/flags.ts';
import { type OptionTable, type RawOptions, readOptions, rejectUnusedOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { constrainParser } from '../options/parsers.ts';
import { createPresenter } from '../report/present.ts';
import { formatReport } from '../report/text.ts';

const CLEAR_SCREEN = '\x1b[H\x1b[2J';

const OPTIONS = {
  watch: { help: 'keep showing it until interrupted; with --json, as one value a line' },
  interval: {
    value: 'time',
    help: 'time between the updates of --watch',
    default: '1s',
    parse: constrainParser(parseDurationMs, (ms) => ms >= 50 && ms <= DAY_MS, 'from 50ms to 24h'),
  },
  ...createOutputOptions(),
} satisfies OptionTable;

async function watchStatus(dir: string, options: RawOptions<typeof OPTIONS>): Promise<void> {
  const { interval: intervalMs, json } = readOptions(OPTIONS, options);
  const signal = createStopSignal();
  while (!signal.aborted) {
    const status = await readStatus(dir);
    if (json) process.stdout.write(`${JSON.stringify(status)}\n`);
    else
      process.stdout.write(
        `${process.stdout.isTTY ? CLEAR_SCREEN : ''}${formatReport(createStatusReport(status))}\n\n`,
      );
    await sleep(intervalMs, null, { signal }).catch(() => {});
  }
}

export function register(command: Command): void {
  addOptions(command, OPTIONS)
    .argument('<dir>', 'directory of the array, running or stopped')
    .action(async (dir: string, options: RawOptions<typeof OPTIONS>) => {
      if (options.watch) return watchStatus(dir, options);
      rejectUnusedOptions(options, ['interval'], 'needs --watch');
      const status = await readStatus(dir);
      await createPresenter(options)(status, () => createStatusReport(status));
    });
}
