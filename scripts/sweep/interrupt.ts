import { constants } from 'node:os';

/** Turns the signals into an abort, so that `work` can tidy up. True if one came; the exit status then says which. */
export async function untilInterrupted(
  work: (signal: AbortSignal) => Promise<void>,
  names: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM'],
): Promise<boolean> {
  const controller = new AbortController();
  const { signal } = controller;
  const abort = (name: NodeJS.Signals): void => controller.abort(name);
  using cleanup = new DisposableStack();
  for (const name of names) {
    process.on(name, abort);
    cleanup.defer(() => void process.off(name, abort));
  }
  await work(signal);
  if (signal.aborted) process.exitCode = 128 + constants.signals[signal.reason as NodeJS.Signals];
  return signal.aborted;
}
