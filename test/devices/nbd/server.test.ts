import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { NbdServer } from '../../../devices/nbd/server.ts';
import { Random } from '../../../firmware/random.ts';
import { createTempDirectory } from '../../support/cli.ts';
import {
  CACHE,
  Client,
  DISC,
  encodeOption,
  encodeRequest,
  encodeString,
  encodeUint32,
  FLUSH,
  GO,
  READ,
  STATUS,
  TRIM,
  WRITE,
  ZEROES,
} from './client.ts';

const MIB = 2 ** 20;
const [EPERM, EINVAL, ENOSPC, ESHUTDOWN] = [1, 22, 28, 108];
const [NO_HOLE, FAST_ZERO] = [0x2, 0x10];

/** Starts a server on an in-memory device. While `device.held` is an array, requests are queued there uncompleted. */
async function startServer(sizeBytes = MIB, stallMs = undefined) {
  const bytes = Buffer.alloc(sizeBytes);
  const written = new Uint8Array(sizeBytes / 512);
  const device = {
    clock: { nowMs: 0 },
    capacitySectors: written.length,
    readCacheBytes: MIB / 4,
    cachedReadBytesMax: MIB / 16,
    held: null,
    pendingFlushCount: 0,
    advance() {},
    submit(request) {
      const { write, sector, sectors, data } = request;
      if (sector + sectors > written.length || data.length !== sectors * 512)
        throw new Error('a bad request got through');
      if (write) written.fill(1, sector, sector + sectors);
      if (write) bytes.set(data, sector * 512);
      else bytes.copy(data, 0, sector * 512, (sector + sectors) * 512);
      if (device.held) device.held.push(request);
      else setImmediate(() => request.done('ok'));
    },
    zero(offset, length, allocate, done) {
      bytes.fill(0, offset, offset + length);
      if (allocate) written.fill(1, offset / 512, Math.ceil((offset + length) / 512));
      setImmediate(done, 'ok');
    },
    flush(done) {
      device.pendingFlushCount++;
      setImmediate(done, 'ok');
    },
    nextExtent(isWritten, sector, end) {
      const found = written.subarray(sector, end).indexOf(Number(isWritten));
      return found < 0 ? end : sector + found;
    },
  };
  const server = new NbdServer(device, 'a test', stallMs);
  const path = join(createTempDirectory(), 's');
  await once(server.listener.listen(path), 'listening');
  onTestFinished(() => {
    const stopped = server.stop();
    for (const { socket } of server.connections) socket.destroy();
    return stopped;
  });
  return { server, device, bytes, written, path };
}

async function waitUntil(condition) {
  while (!condition()) await turn();
}

describe('the handshake', () => {
  test('rejects invalid options, and continues', async () => {
    const client = await Client.greet((await startServer()).path);
    const getReplyType = async (bytes) => (await client.sendOption(bytes)).at(-1).type - 0x80000000;
    expect(await getReplyType(encodeOption(11))).toBe(1);
    expect(await getReplyType(encodeOption(5))).toBe(1);
    expect(await getReplyType(encodeOption(3, encodeUint32(0)))).toBe(3);
    expect(await getReplyType(encodeOption(7, encodeUint32(99)))).toBe(3);
    expect(await getReplyType(encodeOption(10, encodeString(''), encodeUint32(0)))).toBe(3);
    expect(await getReplyType(encodeOption(7, encodeString('other'), Buffer.alloc(2)))).toBe(6);
    expect(await getReplyType(encodeOption(6, Buffer.alloc(100_000)))).toBe(9);
    expect((await client.sendOption(encodeOption(3)))[0].data).toEqual(encodeString('eraid'));
    const info = await client.sendOption(encodeOption(6, encodeString('eraid'), Buffer.alloc(2)));
    expect(await client.sendOption(GO)).toEqual(info);
    expect(await client.read(0, 4)).toEqual(Buffer.alloc(4));
  });

  test.each([
    [1, 134],
    [3, 10],
  ])('EXPORT_NAME with client flags %i replies with %i bytes', async (flags, length) => {
    const client = await Client.greet((await startServer()).path, flags);
    client.socket.write(encodeOption(1));
    expect((await client.readBytes(length)).readBigUInt64BE()).toBe(BigInt(MIB));
    expect(await client.read(0, 4)).toEqual(Buffer.alloc(4));
  });

  test('disconnects after ABORT, an unknown name or an unknown flag', async () => {
    const { path } = await startServer();
    const clients = await Promise.all([Client.greet(path), Client.greet(path), Client.greet(path, 7)]);
    expect((await clients[0].sendOption(encodeOption(2)))[0].type).toBe(1);
    clients[1].socket.write(encodeOption(1, Buffer.from('other')));
    for (const client of clients) await expect(client.readBytes(1)).rejects.toThrow('hung up');
  });
});

describe.each([false, true])('with structured replies %s', (structured) => {
  test('bad requests get errors, and the stream stays in step', async () => {
    const client = await Client.open((await startServer()).path, { structured });
    const getError = async (...request) => (await client.send(...request)).error;
    expect(await getError(READ, MIB - 1, 2)).toBe(EINVAL);
    expect(await getError(READ, 2n ** 64n - 1n, 2)).toBe(EINVAL);
    expect(await getError(WRITE, MIB - 1, Buffer.alloc(70_000))).toBe(ENOSPC);
    expect(await getError(ZEROES, MIB, 1)).toBe(ENOSPC);
    expect(await getError(TRIM, MIB, 1)).toBe(EINVAL);
    expect(await getError(WRITE, 0, Buffer.alloc(9), 0x4000)).toBe(EINVAL);
    expect(await getError(77)).toBe(EINVAL);
    expect(await getError(STATUS, 0, 512)).toBe(structured ? 0 : EINVAL);
    for (const command of [READ, WRITE, FLUSH, TRIM, CACHE, ZEROES]) expect(await getError(command, 0, 0, 1)).toBe(0);
  });

  test('a read-only export sets its flag, and rejects every write', async () => {
    const { server, path, written } = await startServer();
    server.readOnly = true;
    const handshakeClient = await Client.greet(path);
    handshakeClient.socket.write(encodeOption(1));
    expect((await handshakeClient.readBytes(10)).readUInt16BE(8) & 0x862).toBe(0x2);
    const client = await Client.open(path, { structured });
    expect((await client.send(WRITE, 0, Buffer.alloc(70_000, 1))).error).toBe(EPERM);
    for (const command of [TRIM, ZEROES]) expect((await client.send(command, 0, 512)).error).toBe(EPERM);
    expect(await client.read(0, 4)).toEqual(Buffer.alloc(4));
    expect(written.includes(1)).toBe(false);
  });

  test('writes of any alignment that share sectors all land, across connections', async () => {
    const { path, bytes } = await startServer();
    const clients = [await Client.open(path, { structured }), await Client.open(path, { structured })];
    const random = new Random(1);
    const model = Buffer.alloc(MIB);
    for (let round = 0; round < 5; round++) {
      const sent = [];
      for (let offset = random.below(600); offset < 200_000;) {
        const data = Buffer.alloc(1 + random.below(random.pick([5, 700, 20_000])), random.below(3) * random.below(128));
        const client = random.pick(clients);
        model.set(data, offset);
        sent.push(data[0] === 0 ? client.send(ZEROES, offset, data.length) : client.send(WRITE, offset, data));
        offset += data.length + random.pick([0, 0, 3]);
      }
      for (const { error } of await Promise.all(sent)) expect(error).toBe(0);
      expect(bytes.equals(model)).toBe(true);
      expect((await clients[0].read(333, 150_001)).equals(model.subarray(333, 150_334))).toBe(true);
    }
  });
});

test('a partial-sector write does not undo a full-sector write that overtakes it', async () => {
  const { path, bytes } = await startServer();
  const client = await Client.open(path);
  client.socket.cork();
  const writes = [client.write(10, Buffer.from([1])), client.write(0, Buffer.alloc(512, 2))];
  client.socket.uncork();
  await Promise.all(writes);
  expect([bytes[0], bytes[511]]).toEqual([2, 2]);
});

test('zeroing allocates only under NO_HOLE, and the map says what is written', async () => {
  const { path, device } = await startServer();
  const client = await Client.open(path, { structured: true });
  await client.write(4096, Buffer.alloc(1024, 1), 1);
  expect(device.pendingFlushCount).toBe(1);
  expect((await client.send(ZEROES, 0, MIB, FAST_ZERO)).error).toBe(0);
  expect((await client.send(ZEROES, 8192, 512, NO_HOLE | FAST_ZERO)).error).toBe(0);
  const { payload } = await client.send(STATUS, 0, MIB);
  expect(payload).toEqual(encodeUint32(1, 4096, 3, 1024, 0, 3072, 3, 512, 0, MIB - 8704, 3));
  expect((await client.send(STATUS, 100, 5000, 8)).payload).toEqual(encodeUint32(1, 3996, 3));
  expect(await client.read(4096, 1024)).toEqual(Buffer.alloc(1024));
});

test('CACHE reads in cacheable segments, up to the size of the read cache', async () => {
  const { path, device } = await startServer();
  const client = await Client.open(path);
  const submit = vi.spyOn(device, 'submit');
  expect((await client.send(CACHE, 4096, MIB / 2)).error).toBe(0);
  expect(submit.mock.calls.map(([{ write, sector, sectors }]) => [write, sector, sectors])).toEqual(
    [8, 136, 264, 392].map((sector) => [false, sector, 128]),
  );
});

describe('during a stop', () => {
  test('requests in flight complete, and every later one gets ESHUTDOWN', async () => {
    const { path, server, device, written } = await startServer();
    const [busyClient, idleClient] = [await Client.open(path), await Client.open(path)];
    device.held = [];
    const inFlight = busyClient.send(READ, 0, 512);
    await waitUntil(() => device.held.length === 1);
    const stopped = server.stop();
    const late = [busyClient, idleClient].flatMap((client) =>
      Array.from({ length: 80 }, (_, index) => client.send(index % 2, 0, index % 2 ? Buffer.alloc(9000, 1) : 512)),
    );
    expect(new Set((await Promise.all(late)).map(({ error }) => error))).toEqual(new Set([ESHUTDOWN]));
    await idleClient.closed;
    expect((await busyClient.send(FLUSH)).error).toBe(ESHUTDOWN);
    device.held[0].done('ok');
    expect((await inFlight).error).toBe(0);
    await stopped;
    expect(written.includes(1)).toBe(false);
  });

  test('a client that ignores ESHUTDOWN is disconnected', async () => {
    const { path, server } = await startServer();
    const client = await Client.open(path);
    const stopped = server.stop();
    const sendForever = async () => {
      for (; ; await sleep(20)) await client.send(FLUSH);
    };
    await expect(sendForever()).rejects.toThrow('hung up');
    await stopped;
  });
});

const psk = Buffer.alloc(32, 7);

/** Call once `plainClient` has had its STARTTLS acknowledged. */
function createTlsClient({ socket }) {
  return new Client(connectTls({ socket, pskCallback: () => ({ identity: 'a', psk }), checkServerIdentity() {} }));
}

describe('with TLS', () => {
  const [ACK, INVALID, TLS_REQUIRED] = [1, 0x80000003, 0x80000005];
  const getReplyType = async (client, bytes) => (await client.sendOption(bytes)).at(-1).type;

  async function startTlsServer() {
    const started = await startServer();
    started.server.tls = { pskCallback: () => psk };
    return started;
  }

  test('nothing is disclosed before STARTTLS, and everything works after it', async () => {
    const plainClient = await Client.greet((await startTlsServer()).path);
    for (const option of [3, 6, 7, 8, 9, 10, 99])
      expect(await getReplyType(plainClient, encodeOption(option))).toBe(TLS_REQUIRED);
    expect(await getReplyType(plainClient, encodeOption(5, Buffer.alloc(1)))).toBe(INVALID);
    expect(await getReplyType(plainClient, encodeOption(5))).toBe(ACK);
    const client = createTlsClient(plainClient);
    expect(await getReplyType(client, encodeOption(5))).toBe(INVALID);
    expect(await getReplyType(client, GO)).toBe(ACK);
    const data = randomBytes(MIB - 1);
    expect(await client.write(1, data)).toBe(0);
    const lastRead = client.read(1, data.length);
    await client.end();
    expect((await lastRead).equals(data)).toBe(true);
  });

  test('EXPORT_NAME, plaintext after STARTTLS and an abandoned handshake each close the connection', async () => {
    const { path, server } = await startTlsServer();
    const clients = await Promise.all([0, 1, 2, 3].map(() => Client.greet(path)));
    clients[0].socket.write(encodeOption(1));
    await clients[1].sendOption(Buffer.concat([encodeOption(5), GO]));
    for (const client of clients.slice(2)) await client.sendOption(encodeOption(5));
    clients[2].socket.write(GO);
    clients[3].socket.end();
    await Promise.all(clients.map(({ closed }) => closed));
    expect([0, 1, 3].map((index) => clients[index].received.length)).toEqual([0, 0, 0]);
    await waitUntil(() => server.connections.size === 0);
  });
});

test('replies go out of order, and still go out after DISC', async () => {
  const { path, device } = await startServer();
  const client = await Client.open(path);
  device.held = [];
  const order = [];
  const reads = [0, 1].map((index) => client.read(512 * index, 512).then(() => order.push(index)));
  client.socket.end(encodeRequest(DISC, 0, 0));
  await waitUntil(() => device.held.length === 2);
  for (const request of device.held.reverse()) request.done('ok');
  await Promise.all([...reads, client.closed]);
  expect(order).toEqual([1, 0]);
});

test('bytes in flight are bounded, and a client that reads no replies blocks no other', async () => {
  const { path, server } = await startServer(32 * MIB, 50);
  for (let count = 0; count < 3; count++) {
    const { socket } = await Client.open(path);
    socket.pause();
    for (let request = 0; request < 200; request++) socket.write(encodeRequest(READ, 0, 4 * MIB));
  }
  const getCostInFlight = () => [...server.connections].reduce((sum, connection) => sum + connection.costInFlight, 0);
  await waitUntil(() => getCostInFlight() > 32 * MIB);
  const client = await Client.open(path);
  await client.read(0, 4096);
  expect(getCostInFlight()).toBeLessThan(37 * MIB);
  expect(await client.write(0, Buffer.alloc(32 * MIB, 1))).toBe(0);
});

test('a client may send large reads and then a large write before it reads any reply', async () => {
  const { path, server, written } = await startServer(8 * MIB);
  const { socket } = await Client.open(path);
  socket.pause();
  socket.write(encodeRequest(READ, 0, 8 * MIB));
  await waitUntil(() => [...server.connections][0].socket.writableLength > 0);
  socket.write(Buffer.concat([encodeRequest(READ, 0, MIB), encodeRequest(WRITE, MIB, MIB), Buffer.alloc(MIB, 1)]));
  await waitUntil(() => written.includes(1));
  expect(written.indexOf(1)).toBe(MIB / 512);
  socket.destroy();
});

describe('pipelined large reads', () => {
  async function openTlsClient(path) {
    const plainClient = await Client.greet(path);
    await plainClient.sendOption(encodeOption(5));
    const client = createTlsClient(plainClient);
    await client.sendOption(GO);
    return client;
  }

  test.each([false, true])('arrive whole among small ones, also after the socket was full (TLS: %s)', async (isTls) => {
    const { path, server, bytes } = await startServer(16 * MIB);
    if (isTls) server.tls = { pskCallback: () => psk };
    randomBytes(bytes.length).copy(bytes);
    const client = await (isTls ? openTlsClient(path) : Client.open(path));
    const random = new Random(1);
    const ranges = Array.from({ length: 60 }, (_, index) => [
      random.below(12 * MIB),
      1 + random.below(index % 3 === 0 ? 4096 : 2 * MIB),
    ]);
    const reads = ranges.map(([offset, length]) => client.read(offset, length));
    client.socket.pause();
    await waitUntil(() => [...server.connections][0].socket.writableLength > 0);
    client.socket.resume();
    for (const [index, [offset, length]] of ranges.entries())
      expect((await reads[index]).equals(bytes.subarray(offset, offset + length))).toBe(true);
  });

  test('leave nothing in flight and no descriptor open when the connection is destroyed', async () => {
    const { path, server } = await startServer(8 * MIB);
    const getOpenInodes = () =>
      new Set(readdirSync('/dev/fd').map((name) => statSync(`/dev/fd/${name}`, { throwIfNoEntry: false })?.ino));
    const initialInodes = getOpenInodes();
    const { socket } = await Client.open(path);
    const [connection] = server.connections;
    socket.write(Buffer.concat(Array.from({ length: 40 }, () => encodeRequest(READ, 0, MIB))));
    socket.removeAllListeners('data').resume();
    await waitUntil(() => connection.replies.isOnThreadPool);
    connection.socket.destroy();
    await waitUntil(() => connection.costInFlight === 0 && socket.destroyed);
    expect([...getOpenInodes().difference(initialInodes)]).toEqual([]);
  });
});

test('half a write is dropped when its client disconnects', async () => {
  const { path, server, written } = await startServer();
  const client = await Client.open(path);
  client.socket.end(Buffer.concat([encodeRequest(WRITE, 0, 8192), Buffer.alloc(8000, 1)]));
  await waitUntil(() => server.connections.size === 0);
  expect(written.includes(1)).toBe(false);
});

test('fuzzed streams harm no other connection, and leave nothing in flight', async () => {
  const { path, server } = await startServer();
  const otherClient = await Client.open(path);
  for (let seed = 1; seed <= Number(process.env.ERAID_FUZZ_SEEDS ?? 400); seed++) {
    const random = new Random(seed);
    const pickBoundaryValue = () =>
      random.pick([0, 1, 511, 512, 4096, MIB - 1, MIB, 2 ** 25 + 1, 2 ** 31, 2 ** 32 - 1, random.below(9000)]);
    const parts = [];
    const context = [encodeString(''), encodeUint32(1), encodeString('base:allocation')];
    for (let count = random.below(4); count > 0; count--) {
      parts.push(
        encodeOption(random.pick([3, 6, 8, 8, 9, 10, 10, 99]), ...context.slice(0, random.pick([0, 0, 1, 3, 3]))),
      );
    }
    parts.push(GO);
    for (let count = 0; count < 12; count++) {
      const [command, length] = [random.pick([0, 0, 1, 1, 3, 4, 5, 6, 7, 8]), pickBoundaryValue()];
      parts.push(
        encodeRequest(command, pickBoundaryValue(), length, { flags: random.pick([0, 0, 0, 1, 2, 4, 8, 16]) }),
      );
      if (command === WRITE) parts.push(Buffer.alloc(Math.min(length, 10_000), seed));
    }
    const stream = Buffer.concat(parts);
    for (let count = random.below(4); count > 0; count--) {
      stream[random.below(random.pick([100, 400, stream.length]))] = random.pick([0, 255, random.below(256)]);
    }
    const client = await Client.greet(path);
    client.socket.removeAllListeners('data').resume();
    for (let offset = 0; offset < stream.length && client.socket.writable; await turn()) {
      const end = offset + 1 + random.below(random.pick([30, 300, 30_000]));
      client.socket.write(stream.subarray(offset, end));
      offset = end;
    }
    client.socket[random.pick(['end', 'destroy'])]();
    await client.closed;
    expect((await otherClient.send(READ, 0, 512)).error, `seed ${seed}`).toBe(0);
  }
  await waitUntil(() => server.connections.size === 1 && server.totalCost === 0);
});
