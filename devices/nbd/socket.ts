/** Socket operations that need the underlying handle. */
import { closeSync, writev } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { MIB } from '../../firmware/units.ts';
import { duplicateDescriptor, setSendBufferBytes } from '../native.ts';

/** With the default of about 200 KiB, a 1 MiB reply needs five writes. */
const SEND_BUFFER_BYTES = 2 * MIB;

type SocketWithHandle = Socket & { _handle: { readonly fd: number } | null };

/** For Unix sockets only. TCP sizes its own buffer, and setting one would turn that off. */
export function enlargeSendBuffer(socket: Socket): void {
  const handle = (socket as SocketWithHandle)._handle;
  if (handle) setSendBufferBytes(handle.fd, SEND_BUFFER_BYTES);
}

/**
 * Writes as much of `segments` as the kernel accepts, on the thread pool, and passes the rest to `done`. Nothing else
 * may be written meanwhile. Returns false, without calling `done`, unless the socket is plaintext with an empty queue.
 */
export function writeOnThreadPool(socket: Socket, segments: Uint8Array[], done: (rest: Uint8Array[]) => void): boolean {
  const handle = (socket as SocketWithHandle)._handle;
  if (!handle || 'encrypted' in socket || socket.writableLength > 0) return false;
  // If the socket closed before the write began, its own descriptor could by then refer to a member's file.
  const descriptor = duplicateDescriptor(handle.fd);
  if (descriptor < 0) return false;
  // An error other than EAGAIN recurs when the socket writes the rest.
  writev(descriptor, segments, (error, writtenBytes) => {
    closeSync(descriptor);
    let skippedBytes = error ? 0 : writtenBytes;
    while (segments.length > 0 && skippedBytes >= segments[0].length)
      skippedBytes -= (segments.shift() as Uint8Array).length;
    if (skippedBytes > 0) segments[0] = segments[0].subarray(skippedBytes);
    done(segments);
  });
  return true;
}

/**
 * Makes an accepted socket, which must still be paused, read into `buffer`. Otherwise Node allocates memory for every
 * read, and collecting it costs 10% of a busy server's time. Returns the socket to use from now on.
 *
 * Node accepts `onread` only in the constructor, so the handle moves to a new socket, as it does between processes.
 */
export function attachReadBuffer(accepted: Socket, buffer: Uint8Array, onRead: (bytes: number) => void): Socket {
  const inner = accepted as SocketWithHandle;
  const options = {
    handle: inner._handle as unknown,
    allowHalfOpen: true,
    onread: { buffer, callback: onRead as (bytes: number) => boolean },
  };
  inner._handle = null;
  // The listener counts the old socket until the new one has closed.
  return new Socket(options as SocketConstructorOpts).on('close', () => accepted.destroy());
}
