/** A private Slurm of one node, for tests and for trying `--executor slurm`. It reads and writes only its own folder. */
import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { closeSync, existsSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { availableParallelism, hostname, tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../../firmware/errors.ts';
import { MINUTE_MS, SECOND_MS } from '../../firmware/units.ts';
import { slurm } from '../sweep/slurm/client.ts';

const LOOPBACK = '127.0.0.1';
const NODE = 'localhost';
const POLL_MS = 50;
const PATIENCE_MS = MINUTE_MS;
const KILL_AFTER_MS = 10 * SECOND_MS;

export interface ClusterOptions {
  readonly maxArraySize?: number;
  readonly cpus?: number;
}

export interface Cluster {
  /** Under this environment, Slurm's commands talk to this cluster. */
  readonly env: NodeJS.ProcessEnv;
  readonly pids: readonly number[];
  /** Cancels its jobs, ends its daemons and removes its folder. */
  stop(): Promise<void>;
}

async function freePorts(address: string, count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, address));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/**
 * Slurm can bind only to every address or to that of the host's name. Where the latter is not loopback, as in most
 * containers, the daemons get a host name of their own. `prefix` goes before their commands.
 */
async function loopbackBinding(): Promise<{ address: string; prefix: string[] }> {
  const addresses = await lookup(hostname(), { family: 4, all: true }).catch(() => []);
  const [address = '', ...others] = new Set(addresses.map((each) => each.address));
  if (address.startsWith('127.') && others.length === 0) return { address, prefix: [] };
  const renamed = ['--uts', 'sh', '-c', `hostname ${NODE} && exec "$@"`, 'sh'];
  if (spawnSync('unshare', [...renamed, 'true']).status === 0)
    return { address: LOOPBACK, prefix: ['unshare', ...renamed] };
  throw new InputError(
    `Slurm would listen beyond loopback: run this where unshare --uts is allowed, or where ${hostname()} is ${LOOPBACK}`,
  );
}

function configuration(
  folder: string,
  address: string,
  [controllerPort, nodePort]: number[],
  options: ClusterOptions,
): string {
  const { username } = userInfo();
  return `ClusterName=eraid
SlurmctldHost=${NODE}(${address})
SlurmctldPort=${controllerPort}
SlurmdPort=${nodePort}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=${username}
SlurmdUser=${username}
AuthType=auth/munge
AuthInfo=socket=${folder}/munge.socket
StateSaveLocation=${folder}/state
SlurmdSpoolDir=${folder}/spool
SlurmctldPidFile=${folder}/slurmctld.pid
SlurmdPidFile=${folder}/slurmd.pid
SlurmctldLogFile=${folder}/slurmctld.log
SlurmdLogFile=${folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
MaxArraySize=${options.maxArraySize ?? 1001}
NodeName=${NODE} NodeAddr=${address} CPUs=${options.cpus ?? availableParallelism()}
PartitionName=main Nodes=${NODE} Default=YES MaxTime=INFINITE State=UP
`;
}

function isRunning(daemon: ChildProcess): boolean {
  return daemon.pid !== undefined && daemon.exitCode === null && daemon.signalCode === null;
}

async function end(daemon: ChildProcess): Promise<void> {
  if (!isRunning(daemon)) return;
  const timer = setTimeout(() => daemon.kill('SIGKILL'), KILL_AFTER_MS);
  daemon.kill();
  await once(daemon, 'exit');
  clearTimeout(timer);
}

export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  const { address, prefix } = await loopbackBinding();
  // Slurm's configuration cannot quote a path, and that of a socket must be short.
  const folder = mkdtempSync(join(/^[\w/.-]{1,60}$/.test(tmpdir()) ? tmpdir() : '/tmp', 'eraid-slurm-'));
  const inherited = Object.entries(process.env).filter(([name]) => !/^(SLURM|SBATCH)_/.test(name));
  const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
  const env = { ...Object.fromEntries(inherited), PATH, SLURM_CONF: join(folder, 'slurm.conf') };
  const logPath = join(folder, 'daemons.log');
  const daemons: ChildProcess[] = [];

  function start(...words: string[]): void {
    const log = openSync(logPath, 'a');
    // In a process group of its own, a daemon outlives Ctrl-C for long enough to have its jobs cancelled.
    const daemon = spawn(words[0], words.slice(1), { env, cwd: folder, stdio: ['ignore', log, log], detached: true });
    closeSync(log);
    daemons.push(daemon.on('error', () => {}));
    if (daemon.pid === undefined) throw new InputError(`${words[0]} is missing; install slurm-wlm and munge`);
  }

  async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
    const startMs = performance.now();
    while (!(await holds().catch(() => false))) {
      if (!daemons.every(isRunning) || performance.now() - startMs > PATIENCE_MS) {
        throw new InputError(`${what}; the log ends:\n${readFileSync(logPath, 'utf8').slice(-2000)}`);
      }
      await sleep(POLL_MS);
    }
  }

  async function tearDown(): Promise<void> {
    for (const daemon of daemons.toReversed()) await end(daemon);
    rmSync(folder, { recursive: true, force: true });
  }

  async function stop(): Promise<void> {
    await using cleanup = new AsyncDisposableStack();
    cleanup.defer(tearDown);
    // A job's processes are not the daemons' children, and would outlive them.
    await slurm('scancel', ['--partition=main'], env);
    await until('jobs did not end', async () => (await slurm('squeue', ['--noheader'], env)) === '');
  }

  try {
    for (const name of ['state', 'spool']) mkdirSync(join(folder, name));
    writeFileSync(join(folder, 'munge.key'), randomBytes(128), { mode: 0o600 });
    writeFileSync(env.SLURM_CONF, configuration(folder, address, await freePorts(address, 2), options));
    const files = ['key', 'pid', 'seed', 'log'].map((name) => `--${name}-file=${folder}/munge.${name}`);
    // Without --force, munged insists on a socket that every user can reach.
    start('munged', '--foreground', '--force', `--socket=${folder}/munge.socket`, ...files);
    await until('munged did not start', async () => existsSync(join(folder, 'munge.socket')));
    start(...prefix, 'slurmctld', '-D');
    start(...prefix, 'slurmd', '-D', '-N', NODE);
    const state = (): Promise<string> => slurm('sinfo', ['--noheader', '--format=%T'], env);
    await until('Slurm did not start', async () => (await state()).trim() === 'idle');
  } catch (error) {
    await tearDown();
    throw error;
  }
  return { env, pids: daemons.flatMap(({ pid }) => pid ?? []), stop };
}
