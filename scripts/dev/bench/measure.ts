/** Measures shell commands as whole processes. `$TRACE` in a command is the path of its input. */
import { spawnSync } from 'node:child_process';
import { InputError } from '../../../firmware/errors.ts';
import { quoteShellArgument } from '../../report/terminal.ts';
import { ERAID } from './process.ts';

const REPORT_PEAK = `--import 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))'`;
const NODE = quoteShellArgument(process.execPath);
/** Node, reporting its peak memory to `measureCommand`. */
export const MEASURED_NODE: string = `${NODE} ${REPORT_PEAK}`;
export const ERAID_COMMAND: string = `${NODE} ${quoteShellArgument(ERAID)}`;

export interface Cost {
  readonly cpuSeconds: number;
  readonly wallSeconds: number;
  readonly peakMib: number;
}

/** The CPU time is that of every thread and child, as the shell counts it. */
export function measureCommand(command: string, trace: string): Cost {
  const script = `{ ${command}\n} >/dev/null && times`;
  const startMs = performance.now();
  const { status, stdout, stderr } = spawnSync('bash', ['-c', script], {
    encoding: 'utf8',
    env: { ...process.env, TRACE: trace },
  });
  const wallSeconds = (performance.now() - startMs) / 1000;
  if (status !== 0) throw new InputError(`this command failed: ${command}\n${stderr}`);
  const spent = [...stdout.matchAll(/(\d+)m([\d.,]+)s/g)].map(
    ([, minutes, seconds]) => 60 * Number(minutes) + Number(seconds.replace(',', '.')),
  );
  return { cpuSeconds: spent[2] + spent[3], wallSeconds, peakMib: Number(/^peak (\d+)/m.exec(stderr)?.[1]) / 1024 };
}

export function formatEraidCommand(args: string): string {
  return `${MEASURED_NODE} ${quoteShellArgument(ERAID)} ${args} --json`;
}

/** Interleaves the commands, so that a change in machine speed affects all equally. Returns each one's median round. */
export function measureInterleaved(commands: readonly string[], rounds: number, trace: string): Cost[] {
  const costs = Array.from({ length: rounds }, () => commands.map((command) => measureCommand(command, trace)));
  return commands.map(
    (_, index) => costs.map((round) => round[index]).sort((a, b) => a.cpuSeconds - b.cpuSeconds)[rounds >> 1],
  );
}
