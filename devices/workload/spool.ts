/** Keeps batches in an unlinked temporary file, so that they can be read twice in constant memory. */
import { closeSync, mkdtempDisposableSync, openSync, readvSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Batch } from './batch.ts';

/** A run that fails during set-up abandons its spool, whose space is freed only when the descriptor is closed. */
const abandonedSpools = new FinalizationRegistry<number>(closeSync);

function openUnlinkedFile(): number {
  using directory = mkdtempDisposableSync(join(tmpdir(), 'eraid-'));
  return openSync(join(directory.path, 'spool'), 'wx+', 0o600);
}

export class BatchSpool implements Disposable {
  sizeBytes = 0;
  private readonly records: { count: number; hasResponseTimes: boolean; hasProcesses: boolean }[] = [];
  private readBytes = 0;
  private descriptor: number | null = null;

  get readFraction(): number {
    return this.readBytes / this.sizeBytes;
  }

  append(batch: Batch): void {
    if (this.descriptor === null) {
      this.descriptor = openUnlinkedFile();
      abandonedSpools.register(this, this.descriptor, this);
    }
    for (const column of batch.getColumns()) {
      writeFileSync(this.descriptor, column);
      this.sizeBytes += column.byteLength;
    }
    const { count, responseMs, process } = batch;
    this.records.push({ count, hasResponseTimes: responseMs !== null, hasProcesses: process !== null });
  }

  *read(): Generator<Batch> {
    const batch = new Batch(0);
    for (const { count, hasResponseTimes, hasProcesses } of this.records) {
      batch.reserve(count);
      batch.count = count;
      batch.responseMs = hasResponseTimes ? batch.addResponseColumn() : null;
      batch.process = hasProcesses ? batch.addProcessColumn() : null;
      this.readBytes += readvSync(this.descriptor as number, batch.getColumns(), this.readBytes);
      yield batch;
    }
  }

  [Symbol.dispose](): void {
    if (abandonedSpools.unregister(this)) closeSync(this.descriptor as number);
  }
}
