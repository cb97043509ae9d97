/** `share` runs from 0 to 1, and is null where the total is unknown. */
export type Progress = (share: number | null, detail: string) => void;

/** While `work` runs, a bar on stderr if that is a terminal, and silence otherwise. */
export async function withProgress<T>(label: string, work: (update: Progress) => T | Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work(() => {});
  const { SingleBar } = (await import('cli-progress')).default;
  const bar = new SingleBar({
    format: `${label} [{bar}] {percentage}% {detail}`,
    clearOnComplete: true,
    linewrap: true,
  });
  bar.start(1, 0, { detail: '' });
  using cleanup = new DisposableStack();
  cleanup.defer(() => bar.stop());
  return await work((share, detail) => bar.update(share ?? 0, { detail }));
}
