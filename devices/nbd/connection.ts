import type { Socket } from 'node:net';
import { createServer as createTlsServer, type TlsOptions } from 'node:tls';
import { KIB } from '../../firmware/units.ts';
import type { BufferPool } from './buffers.ts';
import { Request, type Session } from './commands.ts';
import { type ExportInfo, Handshake } from './handshake.ts';
import { ReadPacer } from './pacer.ts';
import { COMMAND, ERROR, PAYLOAD_BYTES_MAX, REQUEST_BYTES, REQUEST_MAGIC } from './protocol.ts';
import { ReplyWriter } from './replies.ts';
import { attachReadBuffer } from './socket.ts';
import type { Volume } from './volume.ts';

/** Charged for every request in addition to its payload, which also bounds the request count. */
const REQUEST_COST = 16 * KIB;
/** The payload of a rejected write is read and discarded up to this length. A longer one closes the connection. */
const DRAINED_BYTES_MAX = 4 * PAYLOAD_BYTES_MAX;
/**
 * Replies are flushed after this many reads, so the client processes them while the next are served. Writes gain more
 * by sharing a journal frame.
 */
const BATCH_READS = 8;
const BATCH_BYTES = 256 * KIB;
/** Shared by all connections. Each consumes or copies its bytes before it returns to the event loop. */
const INPUT = Buffer.alloc(128 * KIB);
const INPUT_VIEW = createDataView(INPUT);

function createDataView(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The server state that a connection uses. */
export interface ServerContext extends ExportInfo {
  readonly volume: Volume;
  readonly pool: BufferPool;
  /** False if the in-flight limit is reached. `resume` is then called when capacity may be available. */
  acquire(connection: Connection, cost: number): boolean;
  release(connection: Connection, cost: number): void;
}

/** One client: splits its stream into requests, and stops reading while it is over its in-flight limit. */
export class Connection implements Session {
  /** Replaced by the TLS socket, which closes with it. */
  socket: Socket;
  readonly volume: Volume;
  readonly pool: BufferPool;
  readonly replies: ReplyWriter;
  costInFlight = 0;
  private readonly handshake: Handshake;
  private readonly pacer: ReadPacer;
  private readonly freeRequests: Request[] = [];
  /** Unconsumed input lies from `offset` up to `end`. */
  private chunk: Buffer = INPUT;
  private chunkView: DataView = INPUT_VIEW;
  private offset = 0;
  private end = 0;
  private readsInBatch = 0;
  private bytesInBatch = 0;
  private readonly header = Buffer.alloc(REQUEST_BYTES);
  private headerBytes = 0;
  /** The request whose header has been read. It waits for admission, or for the rest of its payload. */
  private request: Request | null = null;
  private admitted = false;
  private payloadBytes = 0;
  private inputEnded = false;
  private closing = false;
  private readonly server: ServerContext;

  /** `accepted` must not have read anything yet. */
  constructor(accepted: Socket, server: ServerContext) {
    this.server = server;
    const socket = attachReadBuffer(accepted, INPUT, (bytes) => this.onRead(INPUT, bytes));
    this.socket = socket;
    this.volume = server.volume;
    this.pool = server.pool;
    this.replies = new ReplyWriter(this, server.pool, {
      onWritten: () => server.volume.device.onReplies?.(),
      onSent: (cost) => this.release(cost),
    });
    this.pacer = new ReadPacer(this.replies, () => this.resume());
    this.handshake = new Handshake(server, (bytes) => this.socket.write(bytes));
    this.addListeners(socket);
  }

  private addListeners(socket: Socket): void {
    socket.on('drain', () => this.negotiating && this.resume());
    socket.on('end', () => {
      this.inputEnded = true;
      this.resume();
    });
    // A TLS socket stays open after a protocol error.
    socket.on('error', () => socket.destroy());
    socket.on('close', () => this.close());
  }

  get readOnly(): boolean {
    return this.server.readOnly;
  }

  get structured(): boolean {
    return this.handshake.structured;
  }

  get allocationContext(): boolean {
    return this.handshake.allocationContext;
  }

  get negotiating(): boolean {
    return this.handshake.state !== 'transmission';
  }

  /** Whether it holds in-flight capacity that only its client can free, by finishing a write or reading replies. */
  get waitsForClient(): boolean {
    return this.admitted || this.socket.writableLength > 0;
  }

  /** Whether a request waits for the device, or for admission. */
  get waitsForServer(): boolean {
    return !this.waitsForClient && (this.costInFlight > 0 || this.request !== null);
  }

  /** Whether a request has been received, but not yet started. */
  get hasQueuedRequest(): boolean {
    return this.request !== null || this.offset < this.end;
  }

  /** Whether the pending read should wait until earlier replies are sent. */
  get shouldDelayRead(): boolean {
    return this.request?.command === COMMAND.read && this.pacer.shouldDelay(this.request.lengthBytes);
  }

  recycle(request: Request): void {
    this.freeRequests.push(request);
  }

  resume(): void {
    const { socket, volume } = this;
    volume.device.advance();
    let flowing = true;
    while (flowing && !this.closing && (this.offset < this.end || (this.request && !this.admitted))) {
      flowing = this.negotiating ? this.negotiate() : this.processRequest();
    }
    this.readsInBatch = this.bytesInBatch = 0;
    if (!flowing) {
      if (this.chunk === INPUT) this.setChunk(Buffer.from(INPUT.subarray(this.offset, this.end)));
      socket.pause();
    } else {
      this.setChunk(INPUT, 0);
      if (this.inputEnded) this.close();
      else if (socket.isPaused()) socket.resume();
    }
    volume.device.advance();
  }

  /** Stops accepting requests, drops a partly received one, and closes the socket once the others complete. */
  close(): void {
    const { request, admitted } = this;
    this.closing = true;
    this.request = null;
    this.admitted = false;
    request?.discard();
    this.release(request && admitted ? request.cost : 0);
  }

  private onRead(input: Buffer, bytes: number): void {
    this.volume.device.onRequests?.();
    if (this.offset === this.end) this.setChunk(input, bytes);
    else this.setChunk(Buffer.concat([this.chunk.subarray(this.offset, this.end), input.subarray(0, bytes)]));
    this.resume();
  }

  private setChunk(chunk: Buffer, end = chunk.length): void {
    this.chunk = chunk;
    this.chunkView = chunk === INPUT ? INPUT_VIEW : createDataView(chunk);
    this.offset = 0;
    this.end = end;
  }

  private release(cost: number): void {
    this.server.release(this, cost);
    if (this.closing && this.costInFlight === 0 && this.socket.writable) this.socket.destroySoon();
  }

  private negotiate(): boolean {
    if (this.socket.writableNeedDrain) return false;
    this.offset = this.handshake.feed(this.chunk.subarray(0, this.end), this.offset);
    const { state } = this.handshake;
    // Plaintext that follows STARTTLS must never be taken for part of the TLS session.
    if (state === 'closed' || (state === 'tls' && this.offset < this.end)) this.close();
    else if (state === 'tls') this.startTls(this.server.tls as TlsOptions);
    return true;
  }

  /** A `tls.Server` that never listens runs the handshake, since a bare `TLSSocket` accepts unverified peers. */
  private startTls(options: TlsOptions): void {
    const { socket } = this;
    socket.allowHalfOpen = false;
    createTlsServer(options, (secureSocket) => {
      this.socket = secureSocket;
      secureSocket.allowHalfOpen = true;
      this.addListeners(secureSocket);
      this.handshake.onSecure();
      secureSocket.on('data', (input: Buffer) => this.onRead(input, input.length));
    }).emit('connection', socket);
  }

  /** Advances one request as far as possible. False if it must wait for admission. */
  private processRequest(): boolean {
    const request = this.request ?? this.readHeader();
    if (!request) return true;
    this.request = request;
    this.admitted ||= this.server.acquire(this, request.cost);
    if (!this.admitted) return false;
    if (request.write && !this.readPayload(request)) return true;
    this.request = null;
    this.admitted = false;
    if (request.command === COMMAND.read) {
      this.readsInBatch++;
      this.bytesInBatch += request.lengthBytes;
    }
    request.run();
    if (this.readsInBatch === BATCH_READS || this.bytesInBatch >= BATCH_BYTES) {
      this.readsInBatch = this.bytesInBatch = 0;
      this.volume.device.advance();
      this.replies.flush();
    }
    return true;
  }

  private readHeader(): Request | null {
    const { chunk, offset, end, header } = this;
    if (this.headerBytes === 0 && offset + REQUEST_BYTES <= end) {
      this.offset += REQUEST_BYTES;
      return this.parseHeader(this.chunkView, offset);
    }
    const copied = chunk.copy(header, this.headerBytes, offset, end);
    this.offset += copied;
    this.headerBytes = (this.headerBytes + copied) % REQUEST_BYTES;
    return this.headerBytes === 0 ? this.parseHeader(createDataView(header), 0) : null;
  }

  private parseHeader(bytes: DataView, offset: number): Request | null {
    const command = bytes.getUint16(offset + 6);
    const lengthBytes = bytes.getUint32(offset + 24);
    const isOversized = command === COMMAND.write && lengthBytes > DRAINED_BYTES_MAX;
    if (bytes.getUint32(offset) !== REQUEST_MAGIC || command === COMMAND.disconnect || isOversized) {
      this.close();
      return null;
    }
    const request = this.freeRequests.pop() ?? new Request(this);
    request.command = command;
    request.flags = bytes.getUint16(offset + 4);
    request.cookieHigh = bytes.getInt32(offset + 8);
    request.cookieLow = bytes.getInt32(offset + 12);
    request.offsetBytes = bytes.getUint32(offset + 16) * 2 ** 32 + bytes.getUint32(offset + 20);
    request.lengthBytes = lengthBytes;
    request.error = this.server.stopping ? ERROR.shutdown : request.validateHeader();
    request.write = command === COMMAND.write;
    request.cost = REQUEST_COST;
    if (request.transfersData) {
      request.setRange(request.write, request.offsetBytes, lengthBytes);
      request.cost += lengthBytes;
    } else if (command === COMMAND.cache) request.cost += Math.min(lengthBytes, this.volume.device.cachedReadBytesMax);
    this.payloadBytes = 0;
    return request;
  }

  /** True once the whole payload has been read. */
  private readPayload(request: Request): boolean {
    const { chunk, offset } = this;
    const count = Math.min(this.end - offset, request.lengthBytes - this.payloadBytes);
    if (request.transfersData && count > 0) {
      if (!request.buffer) request.acquireBuffer();
      request.data.set(
        new Uint8Array(chunk.buffer, chunk.byteOffset + offset, count),
        request.headBytes + this.payloadBytes,
      );
    }
    this.offset += count;
    this.payloadBytes += count;
    return this.payloadBytes === request.lengthBytes;
  }
}
