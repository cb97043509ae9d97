import { KIB } from '../../firmware/units.ts';

const LARGE_READ_BYTES = 256 * KIB;
const DRAIN_TIMEOUT_MS = 20;

/**
 * Delays a large read while earlier replies are queued: data read early would be evicted from the CPU cache before it
 * was sent.
 *
 * A client may send all its requests before it reads a reply, so the delay ends after `DRAIN_TIMEOUT_MS`.
 */
export class ReadPacer {
  private timer: NodeJS.Timeout | null = null;
  private waitsForDrain = true;
  private readonly replies: { readonly hasBacklog: boolean };
  private readonly resume: () => void;

  constructor(replies: ReadPacer['replies'], resume: () => void) {
    this.replies = replies;
    this.resume = resume;
  }

  shouldDelay(readBytes: number): boolean {
    if (readBytes < LARGE_READ_BYTES) return false;
    if (!this.replies.hasBacklog) {
      if (this.timer) clearTimeout(this.timer);
      this.timer = null;
      this.waitsForDrain = true;
      return false;
    }
    this.timer ??= setTimeout(() => {
      this.waitsForDrain = false;
      this.resume();
    }, DRAIN_TIMEOUT_MS).unref();
    return this.waitsForDrain;
  }
}
