/** `--json` belongs to the command, so one typed before the command's name moves behind it. */
export function withJsonAfterName(words: readonly string[]): string[] {
  // The longest name, such as `trace stats`, has two words.
  const at = words.slice(0, 2).indexOf('--json');
  if (at < 0) return [...words];
  const rest = words.toSpliced(at, 1);
  const firstOption = rest.findIndex((word) => word.startsWith('-'));
  return rest.toSpliced(firstOption < 0 ? rest.length : firstOption, 0, '--json');
}
