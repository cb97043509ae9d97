import type { TimeRange } from './content.ts';

export function escapeHtml(text: string | number): string {
  return String(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Returns an element with escaped `text`, or an empty string if `text` is undefined. */
export function renderTextElement(tag: string, text: string | number | undefined, className?: string): string {
  if (text === undefined) return '';
  return `<${tag}${className ? ` class="${escapeHtml(className)}"` : ''}>${escapeHtml(text)}</${tag}>`;
}

/** Returns a bar filled to `fraction`, or an empty string if it is undefined. */
export function renderBar(fraction: number | undefined): string {
  return fraction === undefined ? '' : `<span class="bar"><i style="width:${(100 * fraction).toFixed(1)}%"></i></span>`;
}

/** Returns a button that zooms the page's time charts to `range`. */
export function renderRangeButton(text: string, range: TimeRange): string {
  return `<button class="link" data-range="[${range}]">${escapeHtml(text)}</button>`;
}
