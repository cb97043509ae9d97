import type { HostStatus } from '../../firmware/ports.ts';
import { SECTOR_BYTES } from '../../firmware/units.ts';
import type { BufferPool } from './buffers.ts';
import {
  ALLOCATION_CONTEXT_ID,
  COMMAND,
  COMMAND_FLAG,
  ERROR,
  PAYLOAD_BYTES_MAX,
  STATUS_HOLE_AND_ZERO,
} from './protocol.ts';
import type { Cookie, ReplyWriter } from './replies.ts';
import { NO_DATA, Transfer, type Volume } from './volume.ts';

const EXTENTS_MAX = 256;
const ERROR_BY_STATUS: Record<HostStatus, number> = { ok: ERROR.none, 'io-error': ERROR.io, 'no-space': ERROR.noSpace };
/** By command: the flags allowed besides FUA. */
const ALLOWED_FLAGS = [
  COMMAND_FLAG.dontFragment,
  0,
  0,
  0,
  0,
  0,
  COMMAND_FLAG.noHole | COMMAND_FLAG.fastZero,
  COMMAND_FLAG.oneExtent,
];
const MODIFYING_COMMANDS: readonly number[] = [COMMAND.write, COMMAND.trim, COMMAND.writeZeroes];

/** The connection state that a request uses. */
export interface Session {
  readonly volume: Volume;
  readonly pool: BufferPool;
  readonly replies: ReplyWriter;
  readonly readOnly: boolean;
  readonly structured: boolean;
  readonly allocationContext: boolean;
  recycle(request: Request): void;
}

/** One command, from its header to its reply. */
export class Request extends Transfer implements Cookie {
  command = 0;
  flags = 0;
  cookieHigh = 0;
  cookieLow = 0;
  offsetBytes = 0.5;
  lengthBytes = 0;
  /** Non-zero if the request is rejected. */
  error = 0;
  /** Bytes charged against the in-flight limit. */
  cost = 0;
  buffer: Uint8Array | null = null;
  private readonly onFlushed = (status: HostStatus): void => this.reply(ERROR_BY_STATUS[status]);
  private readonly session: Session;

  constructor(session: Session) {
    super(session.volume);
    this.session = session;
  }

  get transfersData(): boolean {
    return this.command <= COMMAND.write && this.error === ERROR.none && this.lengthBytes > 0;
  }

  /** Returns the NBD error code for the header, or `ERROR.none`. */
  validateHeader(): number {
    const { command, flags, lengthBytes, session } = this;
    if (command >= ALLOWED_FLAGS.length || flags & ~(ALLOWED_FLAGS[command] | COMMAND_FLAG.fua)) return ERROR.invalid;
    if (flags & COMMAND_FLAG.dontFragment && !session.structured) return ERROR.invalid;
    if (command === COMMAND.flush) return ERROR.none;
    if (session.readOnly && MODIFYING_COMMANDS.includes(command)) return ERROR.permission;
    if (command <= COMMAND.write && lengthBytes > PAYLOAD_BYTES_MAX) return ERROR.invalid;
    if (command === COMMAND.blockStatus && (!session.allocationContext || lengthBytes === 0)) return ERROR.invalid;
    if (this.offsetBytes + lengthBytes <= session.volume.sizeBytes) return ERROR.none;
    return command === COMMAND.write || command === COMMAND.writeZeroes ? ERROR.noSpace : ERROR.invalid;
  }

  acquireBuffer(): void {
    const bytes = this.sectors * SECTOR_BYTES;
    const buffer = this.session.pool.acquire(bytes);
    this.buffer = buffer;
    this.data = buffer.length === bytes ? buffer : buffer.subarray(0, bytes);
  }

  /** For a write, `data` must already hold the payload. */
  run(): void {
    const { command, session } = this;
    if (this.error !== ERROR.none) this.reply(this.error);
    else if (this.transfersData) {
      if (!this.write) this.acquireBuffer();
      session.volume.submit(this);
    } else if (command === COMMAND.flush) session.volume.device.flush(this.onFlushed);
    else if (command === COMMAND.blockStatus) this.replyWithExtents();
    else if (this.lengthBytes === 0) this.reply(ERROR.none);
    else if (command === COMMAND.cache) this.prefetch();
    else {
      const allocate = (this.flags & COMMAND_FLAG.noHole) !== 0;
      session.volume.zero(this.offsetBytes, this.lengthBytes, allocate, (status) => this.finish(status));
    }
  }

  private prefetch(): void {
    const { volume, pool } = this.session;
    const { readCacheBytes, cachedReadBytesMax } = volume.device;
    if (readCacheBytes === 0) {
      this.reply(ERROR.none);
      return;
    }
    this.buffer = pool.acquire(Math.min(this.lengthBytes, cachedReadBytesMax));
    volume.prefetch(this.offsetBytes, this.lengthBytes, this.buffer, (status) => this.reply(ERROR_BY_STATUS[status]));
  }

  finish(status: HostStatus): void {
    const isFua = this.flags & COMMAND_FLAG.fua && this.command !== COMMAND.read;
    if (status === 'ok' && isFua) this.session.volume.device.flush(this.onFlushed);
    else this.reply(ERROR_BY_STATUS[status]);
  }

  /** Releases the buffer and recycles the request. */
  discard(): void {
    if (this.buffer) this.session.pool.release(this.buffer);
    this.buffer = null;
    this.data = NO_DATA;
    this.session.recycle(this);
  }

  private reply(error: number): void {
    const { replies, structured } = this.session;
    const { command, buffer } = this;
    const sendsData = command === COMMAND.read && error === ERROR.none && buffer !== null;
    if (!structured || (command !== COMMAND.read && command !== COMMAND.blockStatus))
      replies.writeSimpleReply(this, error);
    else if (error !== ERROR.none) replies.writeErrorChunk(this, error);
    else if (sendsData) replies.writeDataChunk(this, this.offsetBytes, this.lengthBytes);
    else replies.writeEmptyChunk(this);
    if (sendsData) {
      replies.writeData(
        this.isUnaligned ? this.data.subarray(this.headBytes, this.headBytes + this.lengthBytes) : this.data,
        buffer,
      );
      this.buffer = null;
    }
    replies.end(this.cost);
    this.discard();
  }

  private replyWithExtents(): void {
    const { replies, volume } = this.session;
    const endBytes = this.offsetBytes + this.lengthBytes;
    const endSector = Math.ceil(endBytes / SECTOR_BYTES);
    const wordsMax = 1 + 2 * (this.flags & COMMAND_FLAG.oneExtent ? 1 : EXTENTS_MAX);
    const words = [ALLOCATION_CONTEXT_ID];
    for (let fromBytes = this.offsetBytes; fromBytes < endBytes && words.length < wordsMax;) {
      const sector = Math.floor(fromBytes / SECTOR_BYTES);
      const written = volume.device.nextExtent(true, sector, sector + 1) === sector;
      const toBytes = Math.min(endBytes, volume.device.nextExtent(!written, sector, endSector) * SECTOR_BYTES);
      words.push(toBytes - fromBytes, written ? 0 : STATUS_HOLE_AND_ZERO);
      fromBytes = toBytes;
    }
    replies.writeStatusChunk(this, words);
    replies.end(this.cost);
    this.discard();
  }
}
