/** Deletes the temporary files of unfinished outputs when the process exits, or a signal ends it. */
import { rmSync } from 'node:fs';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

const paths = new Set<string>();
let isListening = false;

function removeFiles(): void {
  for (const path of paths) rmSync(path, { force: true });
}

/** A command with a handler of its own shuts down by itself. */
function handleSignal(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) > 1) return;
  removeFiles();
  setListening(false);
  process.kill(process.pid, signal);
}

function setListening(enabled: boolean): void {
  if (enabled === isListening) return;
  isListening = enabled;
  const method = enabled ? 'on' : 'off';
  process[method]('exit', removeFiles);
  for (const signal of SIGNALS) process[method](signal, handleSignal);
}

/** A signal is handled only from the event loop, so a long writer must yield to it. */
export function trackTemporaryFile(path: string): void {
  paths.add(path);
  setListening(true);
}

export function removeTemporaryFile(path: string): void {
  rmSync(path, { force: true });
  paths.delete(path);
  // Removing a listener discards a signal that arrived during a synchronous write, so the event loop polls first.
  setImmediate(() => setImmediate(() => setListening(paths.size > 0)));
}
