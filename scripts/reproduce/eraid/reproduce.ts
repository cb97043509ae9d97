import { availableParallelism } from 'node:os';
import { MessageChannel } from 'node:worker_threads';
import { Tinypool } from 'tinypool';
import { limitWorkerCount, WORKER_RESOURCE_LIMITS } from '../../../devices/workers.ts';
import { type Finding, getMean, type ReproduceOptions } from '../findings/finding.ts';
import { getAnalyticFindings } from './analytic.ts';
import { runEvaluation, type StudyRunner } from './evaluation.ts';
import runStudy from './study.ts';

const QUICK_TIME_DIVISOR = 30;
/** Each worker holds two controllers with their caches. */
const WORKERS_MAX = 8;

export async function reproducePaper({ seeds, quick, onProgress }: ReproduceOptions): Promise<Finding[]> {
  const workers = limitWorkerCount(Math.min(WORKERS_MAX, availableParallelism()));
  const filename = new URL('./study.ts', import.meta.url).href;
  const poolOptions = { filename, minThreads: workers, maxThreads: workers, resourceLimits: WORKER_RESOURCE_LIMITS };
  const pool = workers > 0 ? new Tinypool(poolOptions) : null;
  let lastLocalRun: Promise<unknown> = Promise.resolve();
  const fractions: number[] = [];
  const run: StudyRunner = async (study) => {
    const index = fractions.push(0) - 1;
    const updateProgress = (fraction: number): void => {
      fractions[index] = fraction;
      onProgress(getMean(fractions), `${fractions.filter((each) => each === 1).length} of ${fractions.length} loads`);
    };
    if (!pool) {
      // One study at a time, since each holds two controllers.
      const measured = lastLocalRun.then(() => runStudy(study));
      lastLocalRun = measured.then(
        () => updateProgress(1),
        () => {},
      );
      return measured;
    }
    const { port1, port2 } = new MessageChannel();
    port1.on('message', updateProgress).unref();
    // tinypool derives this option's type from an overload of postMessage that Node 26 no longer has last.
    const measured = await pool.run({ ...study, progress: port2 }, { transferList: [port2] as never });
    port1.close();
    updateProgress(1);
    return measured;
  };
  await using cleanup = new AsyncDisposableStack();
  cleanup.defer(() => pool?.destroy());
  const simulated = await runEvaluation({ seeds, timeDivisor: quick ? QUICK_TIME_DIVISOR : 1, run });
  return [...getAnalyticFindings(), ...simulated];
}
