import { existsSync, lstatSync, openSync, rmSync, statSync } from 'node:fs';
import { connect, type ListenOptions, type Server, type Socket } from 'node:net';
import { basename, dirname } from 'node:path';
import { InputError } from '../../../firmware/errors.ts';

/** A longer path would be silently truncated. */
export const SOCKET_PATH_BYTES_MAX = process.platform === 'linux' ? 107 : 103;

const directoryDescriptors = new Map<string, number>();

export function fitsSocketPath(path: string): boolean {
  return Buffer.byteLength(path) <= SOCKET_PATH_BYTES_MAX;
}

/** A name for `path` that this process can bind or connect to, however deep its directory is. */
function shortenSocketPath(path: string): string {
  if (fitsSocketPath(path)) return path;
  const directory = dirname(path);
  if (process.platform !== 'linux')
    throw new InputError(`${directory}: the path is too long for a socket; use a shorter one`);
  const { dev, ino } = statSync(directory, { bigint: true });
  const key = `${dev}-${ino}`;
  if (!directoryDescriptors.has(key)) directoryDescriptors.set(key, openSync(directory, 'r'));
  return `/proc/self/fd/${directoryDescriptors.get(key)}/${basename(path)}`;
}

/** Null if nothing listens on `path`. */
export function connectSocket(path: string): Promise<Socket | null> {
  return new Promise((resolve, reject) => {
    const socket = connect(shortenSocketPath(path), () => resolve(socket));
    socket.on('error', (error: NodeJS.ErrnoException) => {
      if (['ENOENT', 'ECONNREFUSED', 'ENOTSOCK'].includes(error.code ?? '')) resolve(null);
      else reject(error);
    });
  });
}

/** Removes the socket that a killed server left. False if it is in use. Nothing but a socket is ever removed. */
export async function removeStaleSocket(path: string): Promise<boolean> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return true;
  if (!stats.isSocket()) throw new InputError(`${path} exists and is not a socket; choose another path, or move it`);
  const socket = await connectSocket(path);
  socket?.destroy();
  if (!socket) rmSync(path, { force: true });
  return socket === null;
}

/** Closing unlinks the path that the socket was bound to, which after a rename may be another server's socket. */
function pinSocketPath(path: string): string {
  if (!existsSync('/proc/self/fd')) return shortenSocketPath(path);
  try {
    const stablePath = `/proc/self/fd/${openSync(dirname(path), 'r')}/${basename(path)}`;
    return fitsSocketPath(stablePath) ? stablePath : path;
  } catch {
    // Binding needs no read permission on the directory, and reports any other error itself.
    return shortenSocketPath(path);
  }
}

/** A Unix socket is created with mode 0600, so it is never accessible to other users. */
export function listenOn(server: Server, options: ListenOptions): Promise<void> {
  const { path } = options;
  const bound = path && !path.startsWith('\0') ? { ...options, path: pinSocketPath(path) } : options;
  return new Promise((resolve, reject) => {
    const mask = process.umask(0o177);
    try {
      server.on('error', reject).listen(bound, resolve);
    } finally {
      process.umask(mask);
    }
  });
}
