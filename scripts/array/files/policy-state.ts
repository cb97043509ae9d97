/** Persists a policy's state between runs. It is only advisory, so no error here stops an array. */
import { existsSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { z } from 'zod';
import type { Policy } from '../../../firmware/policy/policy.ts';
import { warn } from '../../report/terminal.ts';
import type { DirectoryHandle } from './directory-handle.ts';
import { POLICY_STATE_FILE } from './names.ts';

const STATE_BYTES_MAX = 2 ** 24;
const STATE_SCHEMA = z.object({
  version: z.literal(1),
  policy: z.string(),
  savedAtMs: z.number(),
  memory: z.unknown().refine((memory) => memory !== undefined),
});

/** Call before the policy starts. */
export function restorePolicyState(directory: DirectoryHandle, policy: Policy, timeScale: number): void {
  const path = directory.resolvePath(POLICY_STATE_FILE);
  if (!policy.recall || !existsSync(path)) return;
  try {
    const saved =
      statSync(path).size <= STATE_BYTES_MAX && STATE_SCHEMA.safeParse(JSON.parse(readFileSync(path, 'utf8'))).data;
    if (!saved) throw new Error('it is damaged, or from a later eraid');
    if (saved.policy === policy.name)
      policy.recall(saved.memory, Math.max(0, Date.now() - saved.savedAtMs) * timeScale);
  } catch (error) {
    warn(`${path} cannot be used (${(error as Error).message}), so the policy starts afresh`);
  }
}

export function savePolicyState(directory: DirectoryHandle, policy: Policy): void {
  const memory = policy.remember?.();
  if (memory === undefined) return;
  try {
    const path = directory.resolvePath(POLICY_STATE_FILE);
    writeFileSync(`${path}.new`, JSON.stringify({ version: 1, policy: policy.name, savedAtMs: Date.now(), memory }));
    renameSync(`${path}.new`, path);
  } catch (error) {
    warn(`the policy's state cannot be saved: ${(error as Error).message}`);
  }
}
