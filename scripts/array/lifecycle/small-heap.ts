import { setFlagsFromString } from 'node:v8';

/**
 * A request leaves only short-lived garbage, for which V8 would let its young heap grow to 32 MiB. Loading the server's
 * modules would take it half way there. Starting a thread undoes this.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  // The old heap would grow fourfold between collections.
  setFlagsFromString('--heap-growing-percent=10');
}
