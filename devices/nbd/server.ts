import { createServer, type Server, type Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { KIB, MIB, SECOND_MS } from '../../firmware/units.ts';
import { BufferPool } from './buffers.ts';
import { Connection, type ServerContext } from './connection.ts';
import { enlargeSendBuffer } from './socket.ts';
import { type BlockDevice, Volume } from './volume.ts';

export const CONNECTIONS_MAX = 256;
/** In-flight byte limits, in total and per connection. A connection with nothing in flight may exceed its own. */
const TOTAL_COST_MAX = 36 * MIB;
const CONNECTION_COST_MAX = 16 * MIB;
/** Any connection may have this much in flight, whatever the others hold. */
const GUARANTEED_COST = 96 * KIB;
/**
 * A client is disconnected after this long in the handshake, or without progress while others wait for its capacity.
 */
const HANDSHAKE_TIMEOUT_MS = 60 * SECOND_MS;
const STALL_TIMEOUT_MS = 10 * SECOND_MS;
/** During a stop, a connection is closed once it has been silent for `STOP_POLL_MS`, or has lingered for the timeout. */
const STOP_POLL_MS = 250;
const STOP_TIMEOUT_MS = 2 * SECOND_MS;

/** Serves one device to any number of clients. The caller makes `listener` listen. */
export class NbdServer implements ServerContext {
  readonly listener: Server;
  readonly volume: Volume;
  readonly pool: BufferPool;
  readonly sizeBytes: number;
  readonly connections = new Set<Connection>();
  /** Set before any client connects. */
  readOnly = false;
  tls: TlsOptions | null = null;
  stopping = false;
  private totalCost = 0;
  /** In order of arrival: connections blocked by the total limit, and those blocked by their own. */
  private readonly starved = new Set<Connection>();
  private readonly throttled = new Set<Connection>();
  private isWakeScheduled = false;
  private watchdog: NodeJS.Timeout | null = null;
  readonly description: string;
  private readonly stallTimeoutMs: number;

  constructor(device: BlockDevice, description: string, stallTimeoutMs = STALL_TIMEOUT_MS) {
    this.description = description;
    this.stallTimeoutMs = stallTimeoutMs;
    this.volume = new Volume(device);
    this.pool = new BufferPool(TOTAL_COST_MAX + 8 * MIB, device.allocate);
    this.sizeBytes = this.volume.sizeBytes;
    this.listener = createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, (socket) =>
      this.accept(socket),
    );
    this.listener.maxConnections = CONNECTIONS_MAX;
  }

  private accept(accepted: Socket): void {
    if (accepted.remoteAddress === undefined) enlargeSendBuffer(accepted);
    const connection = new Connection(accepted, this);
    const { socket } = connection;
    const handshakeTimer = setTimeout(() => connection.negotiating && socket.destroy(), HANDSHAKE_TIMEOUT_MS).unref();
    this.connections.add(connection);
    socket.on('close', () => {
      clearTimeout(handshakeTimer);
      for (const set of [this.connections, this.starved, this.throttled]) set.delete(connection);
      this.wakeConnections();
    });
  }

  acquire(connection: Connection, cost: number): boolean {
    const { starved } = this;
    const ownCost = connection.costInFlight + cost;
    if (connection.shouldDelayRead || (ownCost > CONNECTION_COST_MAX && connection.costInFlight > 0)) {
      this.throttled.add(connection);
      return false;
    }
    // FIFO admission stops small requests from starving a large one.
    const queued = starved.size > 0 && starved.values().next().value !== connection;
    if (ownCost > GUARANTEED_COST && (queued || this.totalCost + cost > TOTAL_COST_MAX)) {
      starved.add(connection);
      this.startWatchdog();
      return false;
    }
    if (starved.size > 0 && starved.delete(connection)) this.wakeConnections();
    connection.costInFlight = ownCost;
    this.totalCost += cost;
    return true;
  }

  release(connection: Connection, cost: number): void {
    connection.costInFlight -= cost;
    this.totalCost -= cost;
    this.wakeConnections();
  }

  /** Completes the requests in flight, and fails new ones with ESHUTDOWN, upon which a client must disconnect. */
  async stop(): Promise<void> {
    this.stopping = true;
    this.listener.close();
    await Promise.all([...this.connections].map(closeWhenIdle));
  }

  private wakeConnections(): void {
    if (this.isWakeScheduled || this.starved.size + this.throttled.size === 0) return;
    this.isWakeScheduled = true;
    setImmediate(() => {
      const waiting = [...this.starved, ...this.throttled];
      this.isWakeScheduled = false;
      this.throttled.clear();
      for (const connection of waiting) connection.resume();
    });
  }

  /** Disconnects clients that hold capacity for `stallTimeoutMs` without progress while another waits for it. */
  private startWatchdog(): void {
    if (this.watchdog) return;
    const holders = [...this.connections].filter((connection) => connection.waitsForClient);
    const initialProgress = holders.map(getProgressKey);
    this.watchdog = setTimeout(() => {
      this.watchdog = null;
      if (this.starved.size === 0) return;
      holders.forEach((holder, index) => {
        if (holder.waitsForClient && getProgressKey(holder) === initialProgress[index]) holder.socket.destroy();
      });
      this.startWatchdog();
    }, this.stallTimeoutMs).unref();
  }
}

function getProgressKey({ socket }: Connection): string {
  return `${socket.bytesRead} ${socket.bytesWritten} ${socket.writableLength}`;
}

function closeWhenIdle(connection: Connection): Promise<void> {
  let progressKey = getProgressKey(connection);
  let lingeredMs = 0;
  const timer = setInterval(() => {
    const previousKey = progressKey;
    progressKey = getProgressKey(connection);
    if (connection.waitsForServer) return;
    lingeredMs += STOP_POLL_MS;
    if (lingeredMs >= STOP_TIMEOUT_MS) connection.socket.destroy();
    else if (progressKey === previousKey && !connection.waitsForClient) connection.close();
  }, STOP_POLL_MS);
  return new Promise((resolve) => connection.socket.once('close', () => resolve(clearInterval(timer))));
}
