/** `npm run bench -- nbd [speed|latency|memory] [--seconds N] [--rounds N] [LEVEL...]`: a served array under fio. */
import { spawnSync } from 'node:child_process';
import { parseArgs } from 'node:util';
import { InputError } from '../../../firmware/errors.ts';
import { parseInteger, parseNumber } from '../../../firmware/quantities.ts';
import { ServerFixture } from './nbd/fixture.ts';
import { benchmarkLatency } from './nbd/latency.ts';
import { benchmarkMemory } from './nbd/memory.ts';
import { benchmarkSpeed } from './nbd/speed.ts';

const PARTS = { speed: benchmarkSpeed, latency: benchmarkLatency, memory: benchmarkMemory };

export async function runBenchmark(args: string[]): Promise<void> {
  const options = { seconds: { type: 'string' }, rounds: { type: 'string' } } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const part = Object.hasOwn(PARTS, positionals[0]) ? (positionals.shift() as keyof typeof PARTS) : 'speed';
  const plan = {
    levels: positionals.length > 0 ? positionals : part === 'speed' ? ['raid5'] : ['raid1', 'raid5'],
    seconds: parseNumber(values.seconds ?? (part === 'speed' ? '1' : '10'), '--seconds', 0.1, 600),
    rounds: parseInteger(values.rounds ?? (part === 'speed' ? '4' : '3'), '--rounds', 1, 100),
  };
  for (const tool of part === 'speed' ? ['fio', 'nbdkit'] : ['fio']) {
    if (spawnSync(tool, ['--version']).error) throw new InputError(`this benchmark needs ${tool}; install it`);
  }
  const fixture = new ServerFixture();
  await using cleanup = new AsyncDisposableStack();
  cleanup.defer(() => fixture.close());
  await PARTS[part](fixture, plan);
}
