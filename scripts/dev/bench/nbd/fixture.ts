/** Servers in one temporary directory, and fio against them. It reads /proc, so it needs Linux. */
import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { InputError } from '../../../../firmware/errors.ts';
import { KIB } from '../../../../firmware/units.ts';
import { ERAID } from '../process.ts';

const TICK_US = 10_000;

export interface BenchmarkPlan {
  readonly levels: readonly string[];
  readonly seconds: number;
  readonly rounds: number;
}

export interface FioResult {
  readonly iops: number;
  readonly meanMs: number;
  /** Of all the server's threads, in the kernel too. */
  readonly cpuUsPerRequest: number;
  /** What the server had to read from the host's disk, and not from its page cache. */
  readonly fetchedBytes: number;
}

export class Server {
  readonly child: ChildProcess;
  private readonly socket: string;

  constructor(child: ChildProcess, socket: string) {
    this.child = child;
    this.socket = socket;
  }

  get alive(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  /** 0 after the process has exited. */
  get peakBytes(): number {
    return Number(/VmHWM:\s*(\d+)/.exec(this.readProcFile('status'))?.[1] ?? 0) * KIB;
  }

  async runFio(...args: string[]): Promise<FioResult> {
    const common = [
      '--name=bench',
      '--ioengine=nbd',
      `--uri=nbd+unix:///?socket=${this.socket}`,
      '--output-format=json',
    ];
    const [beforeUs, beforeBytes] = [this.getCpuUs(), this.getFetchedBytes()];
    const { stdout } = await promisify(execFile)('fio', [...common, ...args]);
    const [{ read, write }] = JSON.parse(stdout.slice(stdout.indexOf('{'))).jobs;
    const requests = read.total_ios + write.total_ios;
    return {
      iops: read.iops + write.iops,
      meanMs: (read.lat_ns.mean * read.total_ios + write.lat_ns.mean * write.total_ios) / requests / 1e6,
      cpuUsPerRequest: (this.getCpuUs() - beforeUs) / requests,
      fetchedBytes: this.getFetchedBytes() - beforeBytes,
    };
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    if (this.alive && this.child.kill(signal)) await once(this.child, 'exit');
  }

  private readProcFile(name: string): string {
    return this.alive ? readFileSync(`/proc/${this.child.pid}/${name}`, 'utf8') : '';
  }

  private getFetchedBytes(): number {
    return Number(/^read_bytes: (\d+)/m.exec(this.readProcFile('io'))?.[1] ?? 0);
  }

  private getCpuUs(): number {
    const [user, system] = this.readProcFile('stat').split(') ')[1].split(' ').slice(11, 13).map(Number);
    return (user + system) * TICK_US;
  }
}

export class ServerFixture {
  private readonly dir = mkdtempSync(join(tmpdir(), 'eraid-bench-'));
  private readonly servers: Server[] = [];

  resolvePath(name: string): string {
    return join(this.dir, name);
  }

  startEraid(name: string, ...options: string[]): Promise<Server> {
    return this.start(process.execPath, (socket) => [
      ERAID,
      'serve',
      this.resolvePath(name),
      '--socket',
      socket,
      ...options,
    ]);
  }

  startNbdkit(name: string, threads: number): Promise<Server> {
    const plugin = ['file', this.resolvePath(name)];
    return this.start('nbdkit', (socket) => [
      '--exit-with-parent',
      `--threads=${threads}`,
      '--unix',
      socket,
      ...plugin,
    ]);
  }

  async close(): Promise<void> {
    for (const server of this.servers) await server.stop('SIGKILL');
    rmSync(this.dir, { recursive: true, force: true });
  }

  private async start(command: string, getArgs: (socket: string) => string[]): Promise<Server> {
    const socket = this.resolvePath(`${this.servers.length}.sock`);
    const child = spawn(command, getArgs(socket), { stdio: ['ignore', 'ignore', 'pipe'] });
    const stderrChunks = child.stderr.toArray();
    const server = new Server(child, socket);
    this.servers.push(server);
    while (!existsSync(socket)) {
      if (!server.alive) throw new InputError(`${command} did not start: ${(await stderrChunks).join('')}`);
      await sleep(20);
    }
    return server;
  }
}
