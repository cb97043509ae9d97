/**
 * The field splitter for traces and tables. It parses numeric literals in the same pass, without allocating strings.
 */
import { BadRecord, quoteText } from '../errors.ts';

export const LF = 10;
export const CR = 13;
export const QUOTE = 34;
const COMMA = 44;
const DOT = 46;
const ZERO = 48;
const FIELDS_MAX = 256;
/** Every integer of this many digits is exact in a double. */
const EXACT_DIGITS = 15;

/** A space stands for any run of spaces and tabs. */
export const SEPARATORS = [',', ';', '\t', '|', ' '] as const;
export type Separator = (typeof SEPARATORS)[number];

// Byte classes. Every class from BLANK up ends a numeric literal.
const ORDINARY = 0;
const BLANK = 1;
const DELIMITER = 2;
const LINE_END = 3;

// Field kinds.
export const TEXT = 0;
export const INTEGER = 1;
export const DECIMAL = 2;

/** A spreadsheet's error or overflow marker. It starts with `#` but stands for a data row, not a comment. */
const SPREADSHEET_ERROR = /^"?#(DIV\/0!|N\/A|NAME\?|(VALUE|REF|NUM|NULL)!|[A-Z/0]+[!?]"?([,;\t|]|$)|#{3,}"?[,;\t].*\d)/;

export function isComment(line: string): boolean {
  return /^"?(#|\/\/|%[ %])/.test(line) && !SPREADSHEET_ERROR.test(line);
}

export class FieldScanner {
  bytes: Buffer = Buffer.alloc(0);
  /** Empty fields at the end of the line are not counted. */
  count = 0;
  lineStart = 0;
  lineEnd = 0;
  readonly start = new Int32Array(FIELDS_MAX);
  readonly end = new Int32Array(FIELDS_MAX);
  readonly kind = new Uint8Array(FIELDS_MAX);
  /** A number is `upper` + `integer` + `fraction`, each exact; `upper` is 0 unless it has more than 15 digits. */
  readonly upper = new Float64Array(FIELDS_MAX);
  readonly integer = new Float64Array(FIELDS_MAX);
  readonly fraction = new Float64Array(FIELDS_MAX);
  private readonly classes = new Uint8Array(256);
  private readonly isSpaceDelimited: boolean;
  private readonly otherDecimalMark: number;
  readonly separator: Separator;

  constructor(separator: Separator) {
    this.separator = separator;
    this.isSpaceDelimited = separator === ' ';
    this.otherDecimalMark = separator === ',' ? DOT : COMMA;
    // Ctrl-Z ends files that came from DOS.
    for (const blank of [9, 26, 32]) this.classes[blank] = BLANK;
    if (!this.isSpaceDelimited) this.classes[separator.charCodeAt(0)] = DELIMITER;
    this.classes[LF] = this.classes[CR] = LINE_END;
  }

  /** Scans the line at `from`, which must have its end within `bytes`, and returns the start of the next. */
  scan(from: number): number {
    const { bytes, classes, isSpaceDelimited, start, end, kind, integer, upper, fraction, otherDecimalMark } = this;
    // Joining files leaves byte-order marks in the middle.
    let offset = bytes[from] === 0xef && bytes[from + 1] === 0xbb && bytes[from + 2] === 0xbf ? from + 3 : from;
    this.lineStart = offset;
    let count = 0;
    let byte = bytes[offset];
    for (let field = 0; ; field = Math.min(field + 1, FIELDS_MAX - 1)) {
      while (classes[byte] === BLANK) byte = bytes[++offset];
      if (classes[byte] === LINE_END) break;
      const opening = offset;
      if (byte === QUOTE) byte = bytes[++offset];
      const first = offset;
      // Integer arithmetic is the faster, so it takes the first nine digits.
      let leading = 0;
      for (const stop = offset + 9; (byte - ZERO) >>> 0 < 10 && offset < stop; byte = bytes[++offset]) {
        leading = (Math.imul(leading, 10) + byte - ZERO) | 0;
      }
      let fieldKind = offset > first ? INTEGER : TEXT;
      upper[field] = 0;
      integer[field] = leading;
      fraction[field] = 0;
      if ((byte - ZERO) >>> 0 < 10) {
        let rest = 0;
        let scale = 1;
        for (; (byte - ZERO) >>> 0 < 10; byte = bytes[++offset]) {
          rest = rest * 10 + (byte - ZERO);
          scale *= 10;
        }
        if (offset - first > EXACT_DIGITS) upper[field] = leading * scale;
        integer[field] = offset - first > EXACT_DIGITS ? rest : leading * scale + rest;
      }
      if ((byte === DOT || byte === otherDecimalMark) && fieldKind === INTEGER) {
        let part = 0;
        let scale = 1;
        // Nine decimals are nanoseconds at the coarsest.
        for (byte = bytes[++offset]; (byte - ZERO) >>> 0 < 10; byte = bytes[++offset]) {
          if (scale === 1e9) continue;
          part = (Math.imul(part, 10) + byte - ZERO) | 0;
          scale = Math.imul(scale, 10);
        }
        fraction[field] = part / scale;
        fieldKind = DECIMAL;
      }
      start[field] = first;
      let last = offset;
      const closed = first === opening || byte === QUOTE;
      if (closed && first > opening) byte = bytes[++offset];
      if (!isSpaceDelimited) while (classes[byte] === BLANK) byte = bytes[++offset];
      if (classes[byte] === ORDINARY || !closed) {
        start[field] = opening;
        offset = this.scanText(field, offset);
        last = end[field];
        byte = bytes[offset];
        fieldKind = TEXT;
      }
      end[field] = last;
      kind[field] = fieldKind;
      if (last > start[field]) count = field + 1;
      if (classes[byte] === DELIMITER) byte = bytes[++offset];
    }
    this.count = count;
    this.lineEnd = offset;
    return byte === CR && bytes[offset + 1] === LF ? offset + 2 : offset + 1;
  }

  getText(field: number): string {
    return this.bytes.toString('utf8', this.start[field], this.end[field]);
  }

  getTexts(): string[] {
    return Array.from({ length: this.count }, (_, field) => this.getText(field));
  }

  /** `field` must be a numeric literal. */
  getNumber(field: number): number {
    return this.upper[field] + this.integer[field] + this.fraction[field];
  }

  getLine(): string {
    return this.bytes.toString('utf8', this.lineStart, this.lineEnd).trim();
  }

  /** Whether the field is exactly this one character. */
  isCharacter(field: number, character: number): boolean {
    return this.end[field] - this.start[field] === 1 && this.bytes[this.start[field]] === character;
  }

  createBadRecord(field: number, fieldName: string, expected: string): BadRecord {
    return new BadRecord(`${fieldName} ${quoteText(this.getText(field))} (field ${field + 1}) is not ${expected}`);
  }

  /** Returns the offset after the closing quote; `from` follows the opening one. A line end also closes it. */
  protected skipQuotedText(from: number): number {
    const { bytes, classes } = this;
    let offset = from;
    while (classes[bytes[offset]] !== LINE_END && (bytes[offset] !== QUOTE || bytes[++offset] === QUOTE)) offset++;
    return offset;
  }

  /** Finishes a field that is not a numeric literal, and returns the offset of its separator. */
  private scanText(field: number, from: number): number {
    const { bytes, classes } = this;
    const stop = this.isSpaceDelimited ? BLANK : DELIMITER;
    const first = this.start[field];
    let offset = bytes[first] === QUOTE ? this.skipQuotedText(first + 1) : from;
    while (classes[bytes[offset]] < stop) offset++;
    let last = offset;
    while (classes[bytes[last - 1]] === BLANK) last--;
    const inQuotes = bytes[first] === QUOTE && last - first >= 2 && bytes[last - 1] === QUOTE;
    this.start[field] = inQuotes ? first + 1 : first;
    this.end[field] = inQuotes ? last - 1 : last;
    return offset;
  }
}
