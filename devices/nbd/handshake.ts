import type { TlsOptions } from 'node:tls';
import { KIB } from '../../firmware/units.ts';
import {
  ALLOCATION_CONTEXT,
  ALLOCATION_CONTEXT_ID,
  EXPORT_FLAG,
  GREETING_MAGIC,
  HANDSHAKE,
  INFO,
  OPTION,
  OPTION_MAGIC,
  OPTION_REPLY_MAGIC,
  PAYLOAD_BYTES_MAX,
  PREFERRED_BLOCK_BYTES,
  REPLY,
} from './protocol.ts';

const OPTION_HEADER_BYTES = 16;
const OPTION_BYTES_MAX = 64 * KIB;
const SERVER_FLAGS = HANDSHAKE.fixedNewstyle | HANDSHAKE.noZeroes;
/** The only export has this name, and also matches the empty name. */
export const EXPORT_NAME = 'eraid';

export interface ExportInfo {
  readonly sizeBytes: number;
  readonly description: string;
  readonly readOnly: boolean;
  readonly stopping: boolean;
  /** If set, every client must negotiate TLS before any other option. */
  readonly tls: TlsOptions | null;
}

function encodeUint16(value: number): Buffer {
  return Buffer.from([value >> 8, value]);
}

function encodeUint32(value: number): Buffer {
  return Buffer.from([value >>> 24, value >> 16, value >> 8, value]);
}

function encodeUint64(value: number | bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(value));
  return bytes;
}

/** Reads the fields of an option. Running past the end, or stopping short of it, makes the option invalid. */
class OptionReader {
  private offset = 0;
  private overrun = false;
  private readonly data: Buffer;

  constructor(data: Buffer) {
    this.data = data;
  }

  get valid(): boolean {
    return !this.overrun && this.offset === this.data.length;
  }

  readUint(bytes: number): number {
    const field = this.readBytes(bytes);
    return this.overrun ? 0 : field.readUIntBE(0, bytes);
  }

  readString(): string {
    return this.readBytes(this.readUint(4)).toString();
  }

  readList<T>(countBytes: number, readItem: () => T): T[] {
    const items: T[] = [];
    for (let remaining = this.readUint(countBytes); remaining > 0 && !this.overrun; remaining--) items.push(readItem());
    return items;
  }

  private readBytes(bytes: number): Buffer {
    this.offset += bytes;
    this.overrun ||= this.offset > this.data.length;
    return this.data.subarray(this.offset - bytes, this.offset);
  }
}

/** Fixed newstyle negotiation, from the greeting until transmission starts or the connection must end. */
export class Handshake {
  /** In state `tls` the caller must run the TLS handshake, and then call `onSecure`. */
  state: 'greeted' | 'options' | 'tls' | 'transmission' | 'closed' = 'greeted';
  structured = false;
  allocationContext = false;
  private noZeroes = false;
  private awaitsTls: boolean;
  private option = 0;
  /** The message being received. An oversized option is skipped without being buffered. */
  private message = Buffer.alloc(4);
  private receivedBytes = 0;
  private expectedBytes = 4;
  private onMessage: (message: Buffer) => void;
  private readonly exportInfo: ExportInfo;
  private readonly send: (bytes: Buffer) => void;

  constructor(exportInfo: ExportInfo, send: (bytes: Buffer) => void) {
    this.exportInfo = exportInfo;
    this.send = send;
    this.awaitsTls = exportInfo.tls !== null;
    this.onMessage = this.onClientFlags;
    send(Buffer.concat([Buffer.from(GREETING_MAGIC + OPTION_MAGIC), encodeUint16(SERVER_FLAGS)]));
  }

  /** Consumes `chunk` from `offset` up to the end of one message, and returns the new offset. */
  feed(chunk: Buffer, offset: number): number {
    const end = Math.min(chunk.length, offset + this.expectedBytes - this.receivedBytes);
    if (this.message.length === this.expectedBytes) chunk.copy(this.message, this.receivedBytes, offset, end);
    this.receivedBytes += end - offset;
    if (this.receivedBytes === this.expectedBytes) this.onMessage(this.message);
    return end;
  }

  onSecure(): void {
    this.awaitsTls = false;
    this.state = 'options';
  }

  private expect(bytes: number, onMessage: (message: Buffer) => void): void {
    this.message = Buffer.alloc(bytes > OPTION_BYTES_MAX ? 0 : bytes);
    this.receivedBytes = 0;
    this.expectedBytes = bytes;
    this.onMessage = onMessage;
    if (bytes === 0) this.onMessage(this.message);
  }

  private onClientFlags(message: Buffer): void {
    const flags = message.readUInt32BE();
    this.noZeroes = (flags & HANDSHAKE.noZeroes) !== 0;
    this.state = flags & ~SERVER_FLAGS ? 'closed' : 'options';
    this.expect(OPTION_HEADER_BYTES, this.onHeader);
  }

  private onHeader(message: Buffer): void {
    const bytes = message.readUInt32BE(12);
    this.option = message.readUInt32BE(8);
    if (message.toString('latin1', 0, 8) !== OPTION_MAGIC || bytes > PAYLOAD_BYTES_MAX) this.state = 'closed';
    else this.expect(bytes, this.onData);
  }

  private onData(data: Buffer): void {
    const { option } = this;
    const oversized = data.length < this.expectedBytes;
    this.expect(OPTION_HEADER_BYTES, this.onHeader);
    if (option === OPTION.setContexts) this.allocationContext = false;
    if (option === OPTION.exportName) this.handleExportName(oversized ? null : data.toString());
    else if (option === OPTION.abort) {
      this.reply(REPLY.ack);
      this.state = 'closed';
    } else if (this.exportInfo.stopping) this.replyWithError(REPLY.shutdown, 'the server is stopping');
    else if (option === OPTION.startTls && this.exportInfo.tls) this.handleStartTls(oversized || data.length > 0);
    else if (this.awaitsTls) this.replyWithError(REPLY.tlsRequired, 'this server requires TLS');
    else if (oversized) this.replyWithError(REPLY.tooBig, `option data exceeds ${OPTION_BYTES_MAX} bytes`);
    else if (option === OPTION.info || option === OPTION.go) this.handleInfo(new OptionReader(data));
    else if (option === OPTION.listContexts || option === OPTION.setContexts)
      this.handleMetaContexts(new OptionReader(data));
    else if (option !== OPTION.list && option !== OPTION.structuredReply) this.reply(REPLY.unsupported);
    else if (data.length > 0) this.replyWithError(REPLY.invalid, 'this option takes no data');
    else {
      if (option === OPTION.list) this.reply(REPLY.server, encodeUint32(EXPORT_NAME.length), Buffer.from(EXPORT_NAME));
      else this.structured = true;
      this.reply(REPLY.ack);
    }
  }

  private handleStartTls(hasData: boolean): void {
    if (hasData) this.replyWithError(REPLY.invalid, 'this option takes no data');
    else if (!this.awaitsTls) this.replyWithError(REPLY.invalid, 'TLS is already negotiated');
    else {
      this.reply(REPLY.ack);
      this.state = 'tls';
    }
  }

  private encodeSizeAndFlags(): Buffer[] {
    const allFlags = Object.values(EXPORT_FLAG).reduce((flags: number, flag) => flags | flag, 0);
    const { readOnly, trim, writeZeroes, fastZero, dontFragment } = EXPORT_FLAG;
    const clearedFlags =
      (this.exportInfo.readOnly ? trim | writeZeroes | fastZero : readOnly) | (this.structured ? 0 : dontFragment);
    return [encodeUint64(this.exportInfo.sizeBytes), encodeUint16(allFlags & ~clearedFlags)];
  }

  /** NBD_OPT_EXPORT_NAME has no error reply, so a rejection closes the connection. */
  private handleExportName(name: string | null): void {
    const accepted = (name === '' || name === EXPORT_NAME) && !this.exportInfo.stopping && !this.awaitsTls;
    if (accepted) this.send(Buffer.concat([...this.encodeSizeAndFlags(), Buffer.alloc(this.noZeroes ? 0 : 124)]));
    this.state = accepted ? 'transmission' : 'closed';
  }

  private handleInfo(reader: OptionReader): void {
    const name = reader.readString();
    const requestedInfo = reader.readList(2, () => reader.readUint(2));
    if (!this.validateOption(reader, name)) return;
    this.reply(REPLY.info, encodeUint16(INFO.export), ...this.encodeSizeAndFlags());
    this.reply(
      REPLY.info,
      encodeUint16(INFO.blockSize),
      encodeUint32(1),
      encodeUint32(PREFERRED_BLOCK_BYTES),
      encodeUint32(PAYLOAD_BYTES_MAX),
    );
    if (requestedInfo.includes(INFO.name)) this.reply(REPLY.info, encodeUint16(INFO.name), Buffer.from(EXPORT_NAME));
    if (requestedInfo.includes(INFO.description)) {
      this.reply(REPLY.info, encodeUint16(INFO.description), Buffer.from(this.exportInfo.description));
    }
    this.reply(REPLY.ack);
    if (this.option === OPTION.go) this.state = 'transmission';
  }

  private handleMetaContexts(reader: OptionReader): void {
    const name = reader.readString();
    const queries = reader.readList(4, () => reader.readString());
    const listing = this.option === OPTION.listContexts;
    if (!this.structured) {
      this.replyWithError(REPLY.invalid, 'negotiate structured replies first');
      return;
    }
    if (!this.validateOption(reader, name)) return;
    if (queries.includes(ALLOCATION_CONTEXT) || (listing && (queries.length === 0 || queries.includes('base:')))) {
      this.reply(REPLY.context, encodeUint32(listing ? 0 : ALLOCATION_CONTEXT_ID), Buffer.from(ALLOCATION_CONTEXT));
      this.allocationContext ||= !listing;
    }
    this.reply(REPLY.ack);
  }

  private validateOption(reader: OptionReader, name: string): boolean {
    if (!reader.valid) this.replyWithError(REPLY.invalid, 'field lengths do not match the option length');
    else if (name !== '' && name !== EXPORT_NAME)
      this.replyWithError(REPLY.unknown, `the only export is "${EXPORT_NAME}"`);
    else return true;
    return false;
  }

  private replyWithError(type: number, message: string): void {
    this.reply(type, Buffer.from(message));
  }

  private reply(type: number, ...parts: Buffer[]): void {
    const data = Buffer.concat(parts);
    this.send(
      Buffer.concat([
        encodeUint64(OPTION_REPLY_MAGIC),
        encodeUint32(this.option),
        encodeUint32(type),
        encodeUint32(data.length),
        data,
      ]),
    );
  }
}
