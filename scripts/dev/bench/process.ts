import { fileURLToPath } from 'node:url';

export const ERAID: string = fileURLToPath(new URL('../../eraid.ts', import.meta.url));

/** User and system time of this process so far. */
export function getCpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}
