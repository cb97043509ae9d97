/** The control socket, which is also the directory's lock: one line of JSON in, one line out. */
import { existsSync, statSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { InputError } from '../../../firmware/errors.ts';
import type { ScrubOptions } from '../../../firmware/recovery/scrub.ts';
import type { DirectoryHandle } from '../files/directory-handle.ts';
import { connectSocket, listenOn, removeStaleSocket } from './sockets.ts';

export const CONTROL_FILE = 'control.sock';
const CONTROL_VERSION = 1;
const REQUEST_BYTES_MAX = 4096;
/** Limits the connections that other users can hold open, which would otherwise exhaust the descriptors. */
const UNTRUSTED_CONNECTIONS_MAX = 16;

export type ControlRequest =
  | { readonly command: 'status' }
  | { readonly command: 'fail' | 'replace'; readonly disk: number }
  | ({ readonly command: 'scrub' } & ScrubOptions);

/** `disconnected` is aborted if the client disconnects. */
export type ControlHandler = (request: ControlRequest, disconnected: AbortSignal) => Promise<unknown>;

export class DirectoryLockedError extends InputError {}

/**
 * A name in Linux's abstract socket namespace, which needs no file. Any user can connect to it, so it serves only
 * `status`, and only to a client that sends the array's id.
 */
function getLockName(directory: DirectoryHandle): string | null {
  const { dev, ino } = statSync(directory.path, { bigint: true });
  return process.platform === 'linux' ? `\0eraid-${dev}-${ino}` : null;
}

export class ControlServer {
  private readonly lockServer: Server;
  private server: Server | null = null;
  private readonly sockets = new Set<Socket>();
  private readonly handler: Promise<ControlHandler>;
  /** Requests wait until this has been called. */
  serve: (handler: ControlHandler) => void = () => {};
  private readonly directory: DirectoryHandle;
  private readonly id: string;

  private constructor(directory: DirectoryHandle, id: string) {
    this.directory = directory;
    this.id = id;
    this.lockServer = createServer((socket) => this.accept(socket, false));
    this.handler = new Promise((resolve) => {
      this.serve = resolve;
    });
  }

  /**
   * Sockets close with their process, so the lock is never stale. If `readOnly`, the directory may be read-only too.
   */
  static async lock(directory: DirectoryHandle, id: string, readOnly: boolean): Promise<ControlServer> {
    const control = new ControlServer(directory, id);
    try {
      // Removing a stale socket and binding is not atomic. Binding an abstract name is.
      const path = getLockName(directory);
      control.lockServer.maxConnections = UNTRUSTED_CONNECTIONS_MAX;
      if (path) await listenOn(control.lockServer, { path });
      await control.bind();
      return control;
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException;
      if (readOnly && ['EROFS', 'EACCES', 'EPERM', 'ENOSPC'].includes(code)) return control;
      control.close();
      if (code === 'EADDRINUSE') throw createLockedError(directory);
      if (code === 'EROFS') throw new InputError(`${directory.path} is on a read-only file system; use --read-only`);
      throw error;
    }
  }

  close(): void {
    this.server?.close();
    this.lockServer.close();
    for (const socket of this.sockets) socket.destroySoon();
  }

  private async bind(): Promise<void> {
    const path = this.directory.resolvePath(CONTROL_FILE);
    this.server?.close();
    if (!(await removeStaleSocket(path))) throw createLockedError(this.directory);
    this.server = createServer((socket) => this.accept(socket, true));
    await listenOn(this.server, { path });
  }

  private accept(socket: Socket, trusted: boolean): void {
    const disconnected = new AbortController();
    let text = '';
    this.sockets.add(socket);
    socket.setEncoding('utf8').on('error', () => {});
    socket.on('close', () => {
      this.sockets.delete(socket);
      disconnected.abort();
    });
    socket.on('data', (chunk: string) => {
      if (text.includes('\n')) return;
      text += chunk;
      if (text.length > REQUEST_BYTES_MAX) socket.destroy();
      else if (text.includes('\n'))
        void this.handleRequest(text, trusted, disconnected.signal).then((response) =>
          socket.end(`${JSON.stringify(response)}\n`),
        );
    });
  }

  private async handleRequest(text: string, trusted: boolean, disconnected: AbortSignal): Promise<object> {
    try {
      const request = JSON.parse(text);
      if (request.version !== CONTROL_VERSION)
        throw new InputError('the server is another version of eraid; restart it');
      if (!trusted) {
        if (request.command !== 'status' || request.id !== this.id) return { result: null };
        // A client that connects here found no control socket.
        if (!existsSync(this.directory.resolvePath(CONTROL_FILE))) await this.bind().catch(() => {});
      }
      return { result: await (await this.handler)(request, disconnected) };
    } catch (error) {
      return { error: (error as Error).message };
    }
  }
}

function createLockedError(directory: DirectoryHandle): DirectoryLockedError {
  return new DirectoryLockedError(`${directory.path} is already in use by another eraid; stop that one first`);
}

/** Null if the array is not running, or cannot be reached for this request. */
export async function sendControlRequest<T>(
  directory: DirectoryHandle,
  id: string,
  request: ControlRequest,
): Promise<T | null> {
  const path = directory.resolvePath(CONTROL_FILE);
  let socket = await connectSocket(path);
  const name = getLockName(directory);
  if (!socket && name) {
    const lockSocket = await connectSocket(name);
    const status = lockSocket && (await exchangeRequest<T>(lockSocket, { command: 'status', id }));
    if (!status || request.command === 'status') return status;
    socket = await connectSocket(path);
  }
  return socket && exchangeRequest(socket, request);
}

async function exchangeRequest<T>(socket: Socket, request: ControlRequest & { id?: string }): Promise<T | null> {
  let text = '';
  socket.setEncoding('utf8').on('data', (chunk: string) => {
    text += chunk;
  });
  socket.write(`${JSON.stringify({ version: CONTROL_VERSION, ...request })}\n`);
  await new Promise((resolve) => socket.on('close', resolve));
  if (!text.endsWith('\n')) {
    if (request.command === 'status') return null;
    throw new InputError('the server stopped before it responded; check "eraid status", and try again');
  }
  const { result, error } = JSON.parse(text);
  if (error !== undefined) throw new InputError(error);
  return result;
}
