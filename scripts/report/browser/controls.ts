/** The controls that need no chart library: the theme switch, copy buttons and the pages of long tables. */

/** Calls `listener` for a click inside any element with the attribute `data-${name}`. */
export function listenForClicks(name: string, listener: (value: string, element: HTMLElement) => void): void {
  addEventListener('click', ({ target }) => {
    const element = (target as Element).closest<HTMLElement>(`[data-${name}]`);
    // A drag that selects text ends with a click.
    if (element && (element.matches('button') || getSelection()?.isCollapsed))
      listener(element.dataset[name] ?? '', element);
  });
}

export function isDarkTheme(): boolean {
  const { theme } = document.documentElement.dataset;
  return theme ? theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
}

/** Decodes the result of `encodePayload`. */
export function decodePayload<Value>(base64: string): Promise<Value> {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream('deflate'))).json();
}

export async function copyCommand(button: HTMLElement): Promise<void> {
  const command = button.previousElementSibling as HTMLElement;
  getSelection()?.selectAllChildren(command);
  button.textContent = await navigator.clipboard.writeText(command.textContent).then(
    () => 'Copied',
    () => 'Press Ctrl+C',
  );
  setTimeout(() => button.replaceChildren('Copy'), 2000);
}

export async function showTablePage(select: HTMLSelectElement): Promise<void> {
  const pages = await decodePayload<string[]>(select.dataset.pages ?? '');
  (select.closest('.table')?.querySelector('tbody') as HTMLElement).innerHTML = pages[select.selectedIndex];
}

export function startControls(): void {
  const announceTheme = (): boolean => dispatchEvent(new Event('themechange'));
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', announceTheme);
  listenForClicks('switch', () => {
    document.documentElement.dataset.theme = isDarkTheme() ? 'light' : 'dark';
    announceTheme();
  });
  listenForClicks('copy', (_, button) => void copyCommand(button));
  addEventListener('change', ({ target }) => void showTablePage(target as HTMLSelectElement));
}
