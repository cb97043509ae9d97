/** A client that sends a request within this time of a reply is assumed to have waited for that reply. */
const SYNCHRONOUS_GAP_MS = 0.4;
/** Longer samples come from OS stalls, which do not recur, so they are clamped. */
const LEAD_MS_MAX = 0.15;
const LEAD_EWMA_WEIGHT = 1 / 16;

/** Estimates the server's own latency, so that it is not added to modelled response times. All times are real. */
export class TurnaroundEstimator {
  /** Mean time from a completion event to the socket write. Events that a client waits for fire this much earlier. */
  leadMs = 0;
  private firedMs: number | null = null;
  private repliedMs = Number.NEGATIVE_INFINITY;
  private isClientSynchronous = false;
  private isRequestExpected = false;

  /** Whether a request is imminent. A sleeping thread would take 0.1 ms to notice it. */
  expectsRequest(nowMs: number): boolean {
    return this.isRequestExpected && nowMs - this.repliedMs < SYNCHRONOUS_GAP_MS;
  }

  /** Called just before due events fire. */
  onFiring(nowMs: number): void {
    this.firedMs = nowMs;
  }

  onReply(nowMs: number): void {
    if (this.firedMs !== null)
      this.leadMs += LEAD_EWMA_WEIGHT * (Math.min(nowMs - this.firedMs, LEAD_MS_MAX) - this.leadMs);
    this.firedMs = null;
    this.repliedMs = nowMs;
    this.isRequestExpected = this.isClientSynchronous;
  }

  onRequest(nowMs: number): void {
    this.isClientSynchronous = nowMs - this.repliedMs < SYNCHRONOUS_GAP_MS;
    this.isRequestExpected = false;
    this.firedMs = null;
  }
}
