import { readFileSync } from 'node:fs';
import { basename } from 'node:path';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Aborts at the first signal, with its name as the reason. Later ones are ignored, since a terminal and a parent such
 * as npm both send one. `kill -9` stops the process at once, and loses nothing.
 */
export function createStopSignal(ignoreHangup = false): AbortSignal {
  const stop = new AbortController();
  const ignored = ignoreHangup || startedIgnoringHangup() ? 'SIGHUP' : null;
  for (const signal of SIGNALS) process.on(signal, () => signal !== ignored && stop.abort(signal));
  return stop.signal;
}

/**
 * Node resets ignored signals before any script runs, so this is inferred: bash and zsh put the started program in
 * `$_`, and an ignored signal is inherited from the parent.
 */
function startedIgnoringHangup(): boolean {
  if (basename(process.env._ ?? '') === 'nohup') return true;
  try {
    // SIGHUP is the lowest bit of the mask.
    return /^SigIgn:\s*[0-9a-f]*[13579bdf]$/m.test(readFileSync(`/proc/${process.ppid}/status`, 'utf8'));
  } catch {
    return false;
  }
}

export function waitForAbort(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener('abort', () => resolve())));
}
