/** `--http` runs in a thread of its own, so that neither its clients nor the drawing of its page can delay a request. */
import { MessageChannel, type MessagePort, Worker } from 'node:worker_threads';
import { limitWorkerCount, WORKER_RESOURCE_LIMITS } from '../../../devices/workers.ts';
import { InputError } from '../../../firmware/errors.ts';
import type { Status } from '../../array/lifecycle/status.ts';
import { warn } from '../../report/terminal.ts';
import { channel } from './channel.ts';

const YOUNG_HEAP_MIB = 2;

export interface WatchOptions {
  readonly port: number;
  readonly timeScale: number;
}

export interface StatusSnapshot {
  readonly description: string;
  readonly status: Status;
}

export type WorkerMessage =
  | { readonly kind: 'read' }
  | { readonly kind: 'listening'; readonly url: string }
  | { readonly kind: 'listen-failed'; readonly message: string };

/** Where no thread fits in the address space, loads the worker's module on this one, and returns a port to it. */
async function startWorker(options: WatchOptions): Promise<Worker | MessagePort> {
  const url = new URL('./worker.ts', import.meta.url);
  const resourceLimits = { ...WORKER_RESOURCE_LIMITS, maxYoungGenerationSizeMb: YOUNG_HEAP_MIB };
  if (limitWorkerCount(1) > 0) return new Worker(url, { workerData: options, resourceLimits });
  const { port1, port2 } = new MessageChannel();
  Object.assign(channel, { port: port2, options });
  await import(url.href);
  return port1;
}

export class WatchThread {
  url = '';
  /** Null until the array is served. */
  read: () => StatusSnapshot | null = () => null;
  private readonly worker: Worker | MessagePort;

  private constructor(worker: Worker | MessagePort) {
    this.worker = worker;
  }

  static async start(options: WatchOptions): Promise<WatchThread> {
    const worker = await startWorker(options);
    const thread = new WatchThread(worker);
    return new Promise((resolve, reject) => {
      worker.on('error', (error: Error) => {
        if (thread.url) warn(`--http has stopped, and the array goes on: ${error.message}`);
        else reject(error);
      });
      worker.on('message', (message: WorkerMessage) => {
        if (message.kind === 'read') worker.postMessage(thread.read(), []);
        else if (message.kind === 'listening') {
          thread.url = message.url;
          resolve(thread);
        } else if (!thread.url) {
          thread.stop();
          reject(new InputError(`cannot listen (${message.message}); choose another --http port`));
        }
      });
    });
  }

  /** Closes every client connection immediately. */
  stop(): void {
    this.read = () => null;
    if (this.worker instanceof Worker) void this.worker.terminate();
    else this.worker.close();
  }
}
