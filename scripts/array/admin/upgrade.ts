/** `upgrade`: opens a stopped array for writing, which migrates it, and stops it again. */
import { FORMAT_VERSION } from '../../../firmware/persistence/metadata.ts';
import { ArrayDirectory } from '../files/directory.ts';
import type { MigrationResult } from '../lifecycle/migration.ts';
import { checkStartable } from '../lifecycle/startup-checks.ts';
import { startAndStop, withFiles } from './open.ts';
import { readStoredStatus } from './stored-status.ts';

export function upgradeArray(dir: string): Promise<{ from: number; to: number } & Partial<MigrationResult>> {
  const directory = new ArrayDirectory(dir);
  const manifest = directory.requireManifest();
  return withFiles(directory, manifest, false, async () => {
    const { format } = readStoredStatus(directory, manifest);
    if (format === FORMAT_VERSION && manifest.version === FORMAT_VERSION) return { from: format, to: FORMAT_VERSION };
    const opened = await checkStartable(directory, manifest, { acceptLoss: false });
    await startAndStop(directory, opened.manifest);
    return { from: format, to: FORMAT_VERSION, ...opened.migration };
  });
}
