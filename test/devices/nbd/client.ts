import { once } from 'node:events';
import { connect } from 'node:net';

export const [READ, WRITE, DISC, FLUSH, TRIM, CACHE, ZEROES, STATUS] = [0, 1, 2, 3, 4, 5, 6, 7];

export function encodeUint32(...values) {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32BE(value, 4 * index);
  return bytes;
}

export function encodeString(string) {
  return Buffer.concat([encodeUint32(string.length), Buffer.from(string)]);
}

export function encodeOption(option, ...parts) {
  const data = Buffer.concat(parts);
  return Buffer.concat([Buffer.from('IHAVEOPT'), encodeUint32(option, data.length), data]);
}

export const GO = encodeOption(7, encodeString(''), Buffer.alloc(2));

export function encodeRequest(command, offset, length, { flags = 0, cookie = 0n } = {}) {
  const bytes = Buffer.concat([
    encodeUint32(0x25609513, flags * 65536 + command),
    Buffer.alloc(16),
    encodeUint32(length),
  ]);
  bytes.writeBigUInt64BE(cookie, 8);
  bytes.writeBigUInt64BE(BigInt(offset), 16);
  return bytes;
}

/** A small NBD client that can also violate the protocol. Its calls reject once the server has disconnected. */
export class Client {
  received = Buffer.alloc(0);
  waiting = new Map();
  // The top bit checks that all 64 bits are echoed.
  nextCookie = 0xfedcba9876543210n;
  wake = () => {};

  /** Stops after the greeting. */
  static async greet(path, flags = 3) {
    const client = new Client(connect(path));
    client.greeting = await client.readBytes(18);
    client.socket.write(encodeUint32(flags));
    return client;
  }

  static async open(path, { structured = false } = {}) {
    const client = await Client.greet(path);
    if (structured) {
      await client.sendOption(encodeOption(8));
      await client.sendOption(encodeOption(10, encodeString(''), encodeUint32(1), encodeString('base:allocation')));
    }
    const [info] = await client.sendOption(GO);
    client.size = Number(info.data.readBigUInt64BE(2));
    return client;
  }

  constructor(socket) {
    this.socket = socket;
    this.closed = new Promise((resolve) => socket.on('close', resolve));
    socket.on('error', () => {});
    socket.on('close', () => this.wake());
    socket.on('data', (chunk) => {
      this.received = Buffer.concat([this.received, chunk]);
      this.wake();
    });
  }

  async readBytes(bytes) {
    while (this.received.length < bytes) {
      if (this.socket.destroyed) throw new Error('the server hung up');
      await new Promise((resolve) => Object.assign(this, { wake: resolve }));
    }
    const taken = this.received.subarray(0, bytes);
    this.received = this.received.subarray(bytes);
    return taken;
  }

  /** The replies up to the acknowledgement or the error. */
  async sendOption(bytes) {
    this.socket.write(bytes);
    const replies = [];
    for (let type = 0; type !== 1 && type < 2 ** 31;) {
      const header = await this.readBytes(20);
      type = header.readUInt32BE(12);
      replies.push({ type, data: await this.readBytes(header.readUInt32BE(16)) });
    }
    return replies;
  }

  /** `payload` is a length, or the bytes to write. */
  send(command, offset = 0, payload = 0, flags = 0) {
    const length = payload.length ?? payload;
    const cookie = this.nextCookie++;
    this.socket.write(encodeRequest(command, offset, length, { flags, cookie }));
    if (payload.length) this.socket.write(payload);
    return new Promise((resolve, reject) => {
      this.waiting.set(cookie, { resolve, reject, dataBytes: command === READ ? length : 0 });
      if (this.waiting.size === 1) void this.receiveReplies();
    });
  }

  async receiveReplies() {
    try {
      while (this.waiting.size > 0) {
        const header = await this.readBytes(16);
        const cookie = header.readBigUInt64BE(8);
        const { resolve, dataBytes } = this.waiting.get(cookie);
        let reply = { error: header.readUInt32BE(4) };
        if (header.readUInt32BE(0) === 0x668e33ef) {
          const type = header.readUInt16BE(6);
          const payload = await this.readBytes((await this.readBytes(4)).readUInt32BE());
          reply = { type, error: type > 0x8000 ? payload.readUInt32BE() : 0, payload, data: payload.subarray(8) };
        } else if (reply.error === 0) reply.data = await this.readBytes(dataBytes);
        this.waiting.delete(cookie);
        resolve(reply);
      }
    } catch (error) {
      for (const { reject } of this.waiting.values()) reject(error);
      this.waiting.clear();
    }
  }

  async read(offset, length) {
    const { error, data } = await this.send(READ, offset, length);
    if (error) throw new Error(`read failed with error ${error}`);
    return data;
  }

  /** Returns the error code. */
  async write(offset, bytes, flags = 0) {
    return (await this.send(WRITE, offset, bytes, flags)).error;
  }

  async end() {
    this.socket.end(encodeRequest(DISC, 0, 0));
    if (!this.socket.destroyed) await once(this.socket, 'close');
  }
}
