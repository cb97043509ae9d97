/** Helpers for error messages about input files. */
import { formatCount } from '../../firmware/quantities.ts';

/** One record that cannot be read. Not an `Error`: a damaged file can hold millions, and stack traces are slow. */
export class BadRecord {
  readonly cause: string;

  constructor(cause: string) {
    this.cause = cause;
  }
}

/** Control and bidi characters, lone surrogates, and the replacement character for invalid bytes. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\uFFFD]/gu;

export function toPrintable(text: string): string {
  return text.replace(UNPRINTABLE, '?');
}

/** Whether more than 20% of `text`, and more than 2 characters, are unprintable. */
export function isBinary(text: string): boolean {
  return (text.replace(/\s/g, '').match(UNPRINTABLE)?.length ?? 0) > Math.max(2, text.length / 5);
}

/** Truncates, sanitises and quotes `text` for a message. */
export function quoteText(text: string): string {
  const short = text.length > 60 ? `${text.slice(0, 57)}...` : text;
  return isBinary(short) ? '(binary data)' : JSON.stringify(short.replace(/[^\r\n\t]+/g, toPrintable));
}

/** Quotes the first 20 of `names`. */
export function formatNameList(names: readonly string[]): string {
  return `${names.slice(0, 20).map(quoteText).join(', ')}${names.length > 20 ? ', ...' : ''}`;
}

export function formatCountedNoun(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}
