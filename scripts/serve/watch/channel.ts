import { type MessagePort, parentPort, workerData } from 'node:worker_threads';

/** What `worker.ts` reads when it loads. To load it on the main thread, set both fields first. */
export const channel: { port: MessagePort | null; options: unknown } = { port: parentPort, options: workerData };
