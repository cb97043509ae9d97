/** Where the NBD server listens. */
import { accessSync, constants, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, isIPv6, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { InputError } from '../../../firmware/errors.ts';
import { CONTROL_FILE } from '../../array/rpc/control.ts';
import { fitsSocketPath, listenOn, removeStaleSocket, SOCKET_PATH_BYTES_MAX } from '../../array/rpc/sockets.ts';
import { warn } from '../../report/terminal.ts';
import type { TlsCredentials } from './tls.ts';

const LOOPBACK = '127.0.0.1';
const SOCKET_FILE = 'nbd.sock';

interface EndpointOptions {
  readonly socket?: string;
  readonly port?: number;
  readonly bind?: string;
}

/** Named as the variables that nbdkit passes to its `--run` command. */
export interface Address {
  readonly uri: string;
  readonly unixsocket?: string;
  readonly port?: string;
}

function isUnwritable(dir: string): boolean {
  try {
    accessSync(dir, constants.W_OK);
    return false;
  } catch {
    return existsSync(dir);
  }
}

function escapeUriPart(text: string): string {
  return encodeURIComponent(text).replaceAll("'", '%27');
}

function formatUri(tls: TlsCredentials | null, { host = '', socket }: { host?: string; socket?: string }): string {
  const scheme = `${tls ? 'nbds' : 'nbd'}${socket ? '+unix' : ''}`;
  const user = tls?.username ? `${escapeUriPart(tls.username)}@` : '';
  const query = Object.entries({ ...(socket && { socket }), ...tls?.uriParameters })
    .map(([name, path]) => `${name}=${escapeUriPart(path).replaceAll('%2F', '/')}`)
    .join('&');
  return `${scheme}://${user}${host}${query && `/?${query}`}`;
}

export class Endpoint {
  private path: string | undefined;
  private temporaryDirectory: string | null = null;
  private readonly options: EndpointOptions;

  /** Validates the options, and creates nothing. */
  constructor(options: EndpointOptions, dir: string) {
    this.options = options;
    const { socket, port, bind } = options;
    if (socket !== undefined && port !== undefined) throw new InputError('give --socket or --port, not both');
    if (bind !== undefined && port === undefined) throw new InputError('--bind needs --port');
    if (bind === '' || socket === '') throw new InputError('--socket and --bind cannot be empty');
    if (port !== undefined) return;
    const path = socket === undefined ? join(dir, SOCKET_FILE) : resolve(socket);
    this.path = [path, socket].find((name) => name !== undefined && fitsSocketPath(name));
    if (socket === undefined) {
      if (isUnwritable(dir)) this.path = undefined;
      return;
    }
    if (!this.path)
      throw new InputError(`--socket: a socket's path holds at most ${SOCKET_PATH_BYTES_MAX} bytes; use a shorter one`);
    if (path === join(dir, CONTROL_FILE))
      throw new InputError(`--socket: ${CONTROL_FILE} is the array's own; use another name`);
    if (dirname(path) !== dir && dirname(path) !== dirname(dir) && !existsSync(dirname(path))) {
      throw new InputError(`--socket: there is no directory ${dirname(path)}`);
    }
  }

  /** Call before recovery, so that a stale socket is not mistaken for this server being ready. */
  async clear(): Promise<void> {
    if (this.path && !(await removeStaleSocket(this.path))) {
      throw new InputError(`${this.path} is in use by another server; choose another --socket`);
    }
  }

  async listen(server: Server, tls: TlsCredentials | null): Promise<Address> {
    const { port, bind } = this.options;
    if (port !== undefined) {
      await listenOn(server, { port, host: bind ?? LOOPBACK }).catch((error: Error) => {
        throw new InputError(`cannot listen (${error.message}); choose another --port or --bind`);
      });
      const { address, port: bound } = server.address() as AddressInfo;
      if (!/^(127\.|::1$)/.test(address) && !tls?.authenticatesClients) {
        const flag = tls ? '--tls-verify-peer' : '--tls-psk';
        warn(`without ${flag} there is no authentication: whoever can reach this port can read and write`);
      }
      const host = `${isIPv6(address) ? `[${address}]` : address}:${bound}`;
      return { uri: formatUri(tls, { host }), port: String(bound) };
    }
    if (!this.path) {
      // The array's directory is too deep for a socket, or cannot be written.
      this.temporaryDirectory = mkdtempSync(join(tmpdir(), 'eraid-'));
      this.path = join(this.temporaryDirectory, SOCKET_FILE);
    }
    await listenOn(server, { path: this.path });
    return { uri: formatUri(tls, { socket: this.path }), unixsocket: this.path };
  }

  close(): void {
    if (this.temporaryDirectory) rmSync(this.temporaryDirectory, { recursive: true, force: true });
  }
}
