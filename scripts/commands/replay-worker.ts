/** The worker thread entry point, which runs part of a long `validate` or `compare`. */
import { type Message, type Reply, runWorkerTask } from '../replay/threads.ts';
import { TESTBED_FACTORY } from './policies.ts';

export default (message: Message): Promise<Reply> => runWorkerTask(TESTBED_FACTORY, message);
