/** Runs a command, or a shell, beside a private one-node Slurm that lasts as long as it does. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Command } from 'commander';
import { InputError } from '../../firmware/errors.ts';
import { parseInteger } from '../../firmware/quantities.ts';
import { warn } from '../report/terminal.ts';
import { untilInterrupted } from '../sweep/interrupt.ts';
import { startCluster } from './slurm-cluster.ts';

async function run(words: string[], options: { maxArraySize: string }): Promise<void> {
  const maxArraySize = parseInteger(options.maxArraySize, '--max-array-size', 0, 4_000_001);
  const [program = process.env.SHELL ?? 'sh', ...args] = words;
  await untilInterrupted(
    async (signal) => {
      const cluster = await startCluster({ maxArraySize });
      await using cleanup = new AsyncDisposableStack();
      cleanup.defer(() => cluster.stop());
      if (signal.aborted) return;
      warn(`Slurm is up, with SLURM_CONF=${cluster.env.SLURM_CONF}`);
      const child = spawn(program, args, { env: cluster.env, stdio: 'inherit' });
      signal.addEventListener('abort', () => child.kill(signal.reason));
      process.exitCode = (await once(child, 'exit'))[0] ?? 1;
    },
    ['SIGINT', 'SIGTERM', 'SIGHUP'],
  );
}

await new Command('with-slurm')
  .description('Run a command beside a private one-node Slurm on loopback. Needs slurm-wlm and munge.')
  .argument('[command...]', 'what to run (default: your shell)')
  .option('--max-array-size <tasks>', "Slurm's MaxArraySize", '1001')
  .passThroughOptions()
  .action(run)
  .parseAsync()
  .catch((error: unknown) => {
    if (!(error instanceof InputError || (error instanceof Error && 'syscall' in error))) throw error;
    warn(error.message);
    process.exitCode = 2;
  });
