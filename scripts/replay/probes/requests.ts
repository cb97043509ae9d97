/** `--requests`: a CSV row for each request, written as it is answered. */
import type { Clock, HostStatus, Target } from '../../../firmware/ports.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { csvCell } from '../../report/csv.ts';
import { OutputFile } from '../../report/file.ts';
import { type Passage, Probe } from './probe.ts';

const HEADER = 'run,policy,arrivalMs,responseMs,op,offsetBytes,lengthBytes,status\n';

/**
 * Gives `work` the means to write rows to `path`, if there is one. They go straight there, or an interrupted run would
 * leave a large hidden file; but only from the first answer on, so that a refused option costs no earlier file.
 */
export async function withRequests<Result>(
  path: string | undefined,
  work: (onRequest?: (row: string) => void) => Promise<Result>,
): Promise<Result> {
  if (path === undefined) return work();
  let file: OutputFile | undefined;
  using cleanup = new DisposableStack();
  cleanup.defer(() => file?.abandon());
  const result = await work((row) => {
    if (!file) {
      file = new OutputFile(path, '--requests', true);
      file.write(HEADER);
    }
    file.write(row);
  });
  file?.close();
  return result;
}

export class RequestsProbe extends Probe<void> {
  private readonly lead: string;
  private readonly write: (row: string) => void;

  constructor(clock: Clock, target: Target, run: number, policy: string, write: (row: string) => void) {
    super(clock, target);
    this.write = write;
    this.lead = `${run},${csvCell(policy)}`;
  }

  protected forward(request: Passage<void>): void {
    this.target.submit(request);
  }

  protected answered(
    { arrivalMs, write, sector, sectors }: Passage<void>,
    responseMs: number,
    status: HostStatus,
  ): void {
    const place = `${write ? 'write' : 'read'},${sector * SECTOR_BYTES},${sectors * SECTOR_BYTES}`;
    this.write(`${this.lead},${arrivalMs},${responseMs},${place},${status}\n`);
  }
}
