/**
 * Each disk learns its own idle timeout, between `minMs` and `maxMs`. A stop that is too short to repay its spin-up
 * multiplies the timeout by `factor`, and a longer one divides it.
 *
 * @type {import('eraid').PolicyFactory}
 */
export default function createAdaptiveTimeout({ minMs = 5000, maxMs = 600_000, factor = 2 }) {
  const states = [];
  return {
    start(array) {
      for (const { index } of array.disks) {
        states[index] = { timeoutMs: minMs, stoppedAtMs: null };
        array.setMode(index, 'timeout');
        array.setIdleTimeout(index, minMs);
      }
    },
    onPowerChange(array, diskIndex, power) {
      const state = states[diskIndex];
      if (power === 'standby') return;
      if (power === 'transition') {
        state.stoppedAtMs ??= array.nowMs;
      } else if (state.stoppedAtMs !== null) {
        // Until a policy assigns it, `array.idleTimeoutMs` is the drive's break-even time.
        const isRepaid = array.nowMs - state.stoppedAtMs >= array.idleTimeoutMs;
        const timeoutMs = isRepaid ? state.timeoutMs / factor : state.timeoutMs * factor;
        state.timeoutMs = Math.max(minMs, Math.min(maxMs, timeoutMs));
        state.stoppedAtMs = null;
        array.setIdleTimeout(diskIndex, state.timeoutMs);
      }
    },
  };
}
