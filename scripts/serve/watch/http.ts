/** The HTTP server of `--http`. It only reads. */
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { SECOND_MS } from '../../../firmware/units.ts';

/** Beyond these the oldest is dropped, so that idle clients cannot keep a new one out. */
const CONNECTIONS_MAX = 128;
const IDLE_TIMEOUT_MS = 10 * SECOND_MS;
/** Guards against DNS rebinding: a remote page cannot change its Host header. Tunnels change the port. */
const OWN_HOST = /^(?:localhost\.?|127\.0\.0\.1|\[::1\])(?::\d{1,5})?$/i;

const HEADERS = {
  'Cache-Control': 'no-store',
  'X-Content-Type-Options': 'nosniff',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Content-Security-Policy': "frame-ancestors 'none'",
};

export interface Route {
  readonly type: string;
  /** Null while the array is starting. */
  body(): Promise<string | null>;
}

function sendResponse(
  response: ServerResponse,
  code: number,
  body: string,
  headers: Record<string, string> = {},
): void {
  const defaultHeaders = { 'Content-Type': 'text/plain; charset=utf-8', 'Content-Length': Buffer.byteLength(body) };
  response.writeHead(code, { ...HEADERS, ...defaultHeaders, ...headers }).end(body);
}

async function handleRequest(
  routes: Map<string, Route>,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const hosts = request.headersDistinct.host ?? [];
  if (hosts.length !== 1 || !OWN_HOST.test(hosts[0])) {
    return sendResponse(response, 403, 'This server answers only as localhost, 127.0.0.1 or [::1].\n');
  }
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return sendResponse(response, 405, 'Nothing can be changed here.\n', { Allow: 'GET, HEAD', Connection: 'close' });
  }
  const route = routes.get((request.url ?? '').split('?')[0]);
  if (!route) return sendResponse(response, 404, 'There are /, /status and /metrics.\n');
  const body = await route.body();
  if (body === null) sendResponse(response, 503, 'The array is starting.\n', { 'Retry-After': '1' });
  else sendResponse(response, 200, body, { 'Content-Type': route.type });
}

export function createHttpServer(routes: Map<string, Route>): Server {
  const sockets = new Set<Socket>();
  const busy = new WeakSet<Socket>();
  const server = createServer((request, response) => {
    const { socket } = request;
    // A client that pipelines requests without reading the responses would have them all buffered.
    if (busy.has(socket)) return void socket.destroy();
    busy.add(socket);
    response.on('finish', () => busy.delete(socket));
    handleRequest(routes, request, response).catch((error: Error) => sendResponse(response, 500, `${error.message}\n`));
  });
  server.timeout = IDLE_TIMEOUT_MS;
  return server.on('connection', (socket: Socket) => {
    const [oldest] = sockets;
    if (sockets.add(socket).size > CONNECTIONS_MAX && sockets.delete(oldest)) oldest.destroy();
    socket.on('close', () => sockets.delete(socket));
  });
}
