/** The command of `--run`. */
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { SECOND_MS } from '../../../firmware/units.ts';
import { waitForAbort } from '../../array/lifecycle/signals.ts';

/** After SIGTERM, the command is still served for this long before SIGKILL. */
const KILL_TIMEOUT_MS = 5 * SECOND_MS;

/**
 * Resolves with the command's shell-style exit status. `stop` terminates it. With `stdoutReserved`, its output goes to
 * stderr.
 */
export async function runCommand(
  command: string,
  variables: Record<string, string | undefined>,
  stdoutReserved: boolean,
  stop: AbortSignal,
): Promise<number> {
  if (stop.aborted) return getSignalExitCode(stop.reason);
  // In its own process group a signal reaches all its children, but it would lose its terminal.
  const detached = ![0, 1, 2].some(isatty);
  const child = spawn('/bin/sh', ['-c', command], {
    env: { ...process.env, ...variables },
    stdio: [0, stdoutReserved ? 2 : 1, 2],
    detached,
  });
  const exited = once(child, 'exit');
  let killTimer: NodeJS.Timeout | undefined;
  void waitForAbort(stop).then(() => {
    if (child.exitCode !== null || child.signalCode !== null) return;
    sendSignal(child, detached, 'SIGTERM');
    killTimer = setTimeout(() => sendSignal(child, detached, 'SIGKILL'), KILL_TIMEOUT_MS);
  });
  const [code, exitSignal] = await exited;
  clearTimeout(killTimer);
  return code ?? getSignalExitCode(exitSignal);
}

function getSignalExitCode(name: NodeJS.Signals): number {
  return 128 + constants.signals[name];
}

function sendSignal({ pid }: ChildProcess, toProcessGroup: boolean, name: NodeJS.Signals): void {
  try {
    if (pid !== undefined) process.kill(toProcessGroup ? -pid : pid, name);
  } catch {
    // It has just exited, or now belongs to another user.
  }
}
