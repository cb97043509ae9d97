/** The records of a whole text, quoted as in RFC 4180, so that a field may hold line ends. */
import { CR, Fields, LF, QUOTE, type Separator, WHOLE } from './fields.ts';

export class Records extends Fields {
  /** Where the latest record began: its line, counted from 1, and its place in the text. */
  lineNumber = 0;
  offset = 0;
  /** Set where the latest record's quoting is broken. */
  fault: string | null = null;
  private nextLine = 1;
  private at = 0;
  /** If false, a line terminator also closes a quoted field. */
  private readonly allowsMultilineFields: boolean;

  /** `bytes` must end with a line end. */
  constructor(bytes: Buffer, separator: Separator, allowsMultilineFields = true) {
    super(separator);
    this.bytes = bytes;
    this.allowsMultilineFields = allowsMultilineFields;
  }

  /** Goes to the next record that is not empty. False at the end of the text. */
  next(): boolean {
    while (this.at < this.bytes.length) {
      this.lineNumber = this.nextLine++;
      this.offset = this.at;
      this.fault = null;
      this.at = this.scan(this.at);
      if (this.count > 0) return true;
    }
    return false;
  }

  /** Reads the record at `offsetBytes`, which begins on `line`. */
  seek(offsetBytes: number, line: number): void {
    this.at = offsetBytes;
    this.nextLine = line;
    this.next();
  }

  /** Spaces round a field are dropped, but not those inside its quotes. Empty past the record's end. */
  cell(field: number): string {
    if (field >= this.count) return '';
    const text = this.text(field);
    if (this.bytes[this.start[field] - 1] === QUOTE) return text.replaceAll('""', '"');
    // The scanner leaves the quotes on a field that ends in a space of some other kind.
    return text[0] === '"'
      ? text
          .trim()
          .replace(/^"(.*)"$/s, '$1')
          .replaceAll('""', '"')
      : text.trim();
  }

  /** Whether `whole` holds the field's exact value. */
  isSmallWhole(field: number): boolean {
    return field < this.count && this.kind[field] === WHOLE && this.upper[field] === 0;
  }

  /** With the empty ones at the end, which `count` leaves out. */
  cells(): string[] {
    const empty =
      this.bytes.toString('latin1', this.end[this.count - 1], this.lineEnd).split(this.separator).length - 1;
    return Array.from({ length: this.count + (this.separator === ' ' ? 0 : empty) }, (_, field) => this.cell(field));
  }

  protected override afterQuote(from: number): number {
    if (!this.allowsMultilineFields) return super.afterQuote(from);
    const { bytes } = this;
    let end = bytes.indexOf(QUOTE, from);
    while (end >= 0 && bytes[end + 1] === QUOTE) end = bytes.indexOf(QUOTE, end + 2);
    if (end < 0) {
      this.fault = 'a quote is opened and never closed';
      return from;
    }
    for (let at = from; at < end; at++)
      if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) this.nextLine++;
    const separator = this.separator.charCodeAt(0);
    let stop = end + 1;
    while (bytes[stop] !== separator && bytes[stop] !== LF && bytes[stop] !== CR) stop++;
    const rest = stop === end + 1 ? '' : bytes.toString('utf8', end + 1, stop).trim();
    if (rest !== '') this.fault = 'text follows a closing quote; write a quote inside a field twice';
    return end + 1;
  }
}
