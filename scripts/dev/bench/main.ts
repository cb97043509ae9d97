/** `npm run bench [-- NAME [OPTION...]]`. Each benchmark prints ratios against a baseline from the same run. */
import { InputError } from '../../../firmware/errors.ts';
import { warn } from '../../report/terminal.ts';

const BENCHMARKS: Record<string, () => Promise<{ runBenchmark(args: string[]): Promise<void> }>> = {
  replay: () => import('./replay.ts'),
  features: () => import('./features.ts'),
  traces: () => import('./traces.ts'),
  advise: () => import('./advise.ts'),
  nbd: () => import('./nbd.ts'),
  degradation: () => import('./degradation.ts'),
  erasure: () => import('./erasure.ts'),
  'cold-starts': () => import('./cold-starts.ts'),
  'closed-loop': () => import('./closed-loop.ts'),
  forecast: () => import('./forecast.ts'),
  weeks: () => import('./weeks.ts'),
  sweep: () => import('./sweep.ts'),
  placement: () => import('./placement.ts'),
};

const [requestedName, ...args] = process.argv.slice(2);
for (const name of requestedName ? [requestedName] : Object.keys(BENCHMARKS)) {
  try {
    if (!Object.hasOwn(BENCHMARKS, name)) {
      throw new InputError(`no benchmark "${name}"; choose from ${Object.keys(BENCHMARKS).join(', ')}`);
    }
    console.log(`\n== ${name}`);
    await (await BENCHMARKS[name]()).runBenchmark(args);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    warn(error.message);
    process.exitCode = 2;
  }
}
