import type { Socket } from 'node:net';
import { KIB } from '../../firmware/units.ts';
import type { BufferPool } from './buffers.ts';
import { CHUNK, CHUNK_DONE, SIMPLE_REPLY_MAGIC, STRUCTURED_REPLY_MAGIC } from './protocol.ts';
import { writeOnThreadPool } from './socket.ts';

const SLAB_BYTES_MIN = 8 * KIB;
const SLAB_BYTES_MAX = 64 * KIB;
const NO_SLAB = new Uint8Array(0);
/** Copying this much costs less than another entry in the socket's queue. */
const COPIED_BYTES_MAX = 16 * KIB;
/** Sending takes as long as reading, so a batch of this size is sent by another thread while the next one is read. */
const THREAD_POOL_BYTES_MIN = 256 * KIB;

export interface ReplyConnection {
  readonly socket: Socket;
  readonly hasQueuedRequest: boolean;
}

export interface Cookie {
  readonly cookieHigh: number;
  readonly cookieLow: number;
}

export interface ReplyListener {
  /** Replies have been handed to the socket. */
  onWritten(): void;
  /** The socket has sent replies of this cost, or dropped them. */
  onSent(cost: number): void;
}

/** Batches the replies of one event-loop iteration into one socket write. */
export class ReplyWriter {
  private slab: Uint8Array = NO_SLAB;
  /** The first slab of a batch is as large as the last batch needed. */
  private slabBytes = SLAB_BYTES_MIN;
  /** Slab bytes from `slabQueuedBytes` up to `slabUsedBytes` are not yet in `segments`. */
  private slabQueuedBytes = 0;
  private slabUsedBytes = 0;
  private segments: Uint8Array[] = [];
  private pooledBuffers: Uint8Array[] = [];
  private cost = 0;
  private scheduled = false;
  /** A request has waited behind a large batch. For other clients a second thread would only add latency. */
  private isPipelined = false;
  private isOnThreadPool = false;
  private readonly flushLater = (): void => {
    this.scheduled = false;
    this.flush();
  };
  private readonly connection: ReplyConnection;
  private readonly pool: BufferPool;
  private readonly listener: ReplyListener;

  constructor(connection: ReplyConnection, pool: BufferPool, listener: ReplyListener) {
    this.connection = connection;
    this.pool = pool;
    this.listener = listener;
  }

  /** Whether a batch waits for the client, or for the batch before it. */
  get hasBacklog(): boolean {
    return this.connection.socket.writableLength > 0 || (this.isOnThreadPool && this.cost > 0);
  }

  writeSimpleReply(cookie: Cookie, error: number): void {
    const offset = this.writeHeader(SIMPLE_REPLY_MAGIC, cookie, 16);
    this.writeUint32(offset + 4, error);
  }

  /** Starts the only chunk of a structured reply. Returns the slab offset of its fields. */
  private writeChunkHeader(cookie: Cookie, type: number, fieldBytes: number, dataBytes: number): number {
    const offset = this.writeHeader(STRUCTURED_REPLY_MAGIC, cookie, 20 + fieldBytes);
    this.writeUint32(offset + 4, (CHUNK_DONE << 16) | type);
    this.writeUint32(offset + 16, fieldBytes + dataBytes);
    return offset + 20;
  }

  writeEmptyChunk(cookie: Cookie): void {
    this.writeChunkHeader(cookie, CHUNK.none, 0, 0);
  }

  writeErrorChunk(cookie: Cookie, error: number): void {
    const offset = this.writeChunkHeader(cookie, CHUNK.error, 6, 0);
    this.writeUint32(offset, error);
    // The error message length is 0.
    this.slab.fill(0, offset + 4, offset + 6);
  }

  /** Must be followed by `writeData`. */
  writeDataChunk(cookie: Cookie, offsetBytes: number, lengthBytes: number): void {
    const offset = this.writeChunkHeader(cookie, CHUNK.data, 8, lengthBytes);
    this.writeUint32(offset, Math.floor(offsetBytes / 2 ** 32));
    this.writeUint32(offset + 4, offsetBytes >>> 0);
  }

  writeStatusChunk(cookie: Cookie, words: readonly number[]): void {
    const offset = this.writeChunkHeader(cookie, CHUNK.blockStatus, 4 * words.length, 0);
    for (let index = 0; index < words.length; index++) this.writeUint32(offset + 4 * index, words[index]);
  }

  /** `bytes` lies in `buffer`, which goes back to the pool once it has been sent. */
  writeData(bytes: Uint8Array, buffer: Uint8Array): void {
    if (bytes.length <= COPIED_BYTES_MAX) {
      const offset = this.reserve(bytes.length);
      this.slab.set(bytes, offset);
      this.pool.release(buffer);
      return;
    }
    this.queueSlabSegment();
    this.segments.push(bytes);
    this.pooledBuffers.push(buffer);
  }

  /** Ends a reply. */
  end(cost: number): void {
    this.cost += cost;
    if (this.scheduled) return;
    this.scheduled = true;
    process.nextTick(this.flushLater);
  }

  private writeHeader(magic: number, { cookieHigh, cookieLow }: Cookie, bytes: number): number {
    const offset = this.reserve(bytes);
    this.writeUint32(offset, magic);
    this.writeUint32(offset + 8, cookieHigh);
    this.writeUint32(offset + 12, cookieLow);
    return offset;
  }

  /** In network order. A `DataView` would have to be made for each slab. */
  private writeUint32(offset: number, word: number): void {
    const { slab } = this;
    slab[offset] = word >>> 24;
    slab[offset + 1] = word >>> 16;
    slab[offset + 2] = word >>> 8;
    slab[offset + 3] = word;
  }

  private reserve(bytes: number): number {
    if (this.slabUsedBytes + bytes > this.slab.length) {
      this.queueSlabSegment();
      this.slab = this.pool.acquire(this.slab === NO_SLAB ? Math.max(bytes, this.slabBytes) : SLAB_BYTES_MAX);
      this.pooledBuffers.push(this.slab);
      this.slabQueuedBytes = this.slabUsedBytes = 0;
    }
    this.slabUsedBytes += bytes;
    return this.slabUsedBytes - bytes;
  }

  private queueSlabSegment(): void {
    if (this.slabUsedBytes > this.slabQueuedBytes)
      this.segments.push(this.slab.subarray(this.slabQueuedBytes, this.slabUsedBytes));
    this.slabQueuedBytes = this.slabUsedBytes;
  }

  /** Sends the queued replies now, without waiting for the next tick, unless an earlier batch is being sent. */
  flush(): void {
    if (this.cost === 0 || this.isOnThreadPool) return;
    this.queueSlabSegment();
    const { segments, pooledBuffers, cost, connection } = this;
    this.slabBytes = Math.max(SLAB_BYTES_MIN, this.slabUsedBytes);
    this.slab = NO_SLAB;
    this.slabQueuedBytes = this.slabUsedBytes = 0;
    this.segments = [];
    this.pooledBuffers = [];
    this.cost = 0;
    const isLarge = segments.reduce((bytes, segment) => bytes + segment.length, 0) >= THREAD_POOL_BYTES_MIN;
    this.isPipelined ||= isLarge && connection.hasQueuedRequest;
    this.isOnThreadPool =
      isLarge &&
      this.isPipelined &&
      connection.socket.writable &&
      writeOnThreadPool(connection.socket, segments, (rest) => {
        this.isOnThreadPool = false;
        this.send(rest, pooledBuffers, cost);
        this.flush();
      });
    if (!this.isOnThreadPool) this.send(segments, pooledBuffers, cost);
  }

  private send(segments: readonly Uint8Array[], pooledBuffers: Uint8Array[], cost: number): void {
    const { socket } = this.connection;
    const release = (): void => {
      this.releaseBuffers(pooledBuffers);
      this.listener.onSent(cost);
    };
    const last = segments.length - 1;
    if (last < 0 || !socket.writable) release();
    else {
      if (last > 0) socket.cork();
      for (let index = 0; index < last; index++) socket.write(segments[index]);
      socket.write(segments[last], release);
      if (last > 0) socket.uncork();
    }
    this.listener.onWritten();
    // The kernel has copied all the data, so the next read can reuse a buffer that is still in the CPU cache.
    if (socket.writableLength === 0) this.releaseBuffers(pooledBuffers);
  }

  private releaseBuffers(pooledBuffers: Uint8Array[]): void {
    for (const buffer of pooledBuffers) this.pool.release(buffer);
    pooledBuffers.length = 0;
  }
}
