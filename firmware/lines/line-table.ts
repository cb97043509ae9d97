import { CHAIN, type Line, type Lines, NO_LINE } from './lines.ts';

const FIRST_BUCKET_BITS = 4;

/** Hash table of lines by row, with intrusive chaining. A `Map` keeps rehashing at this rate of insert and remove. */
export class LineTable {
  count = 0;
  private buckets = new Int32Array(1 << FIRST_BUCKET_BITS);
  private shift = 32 - FIRST_BUCKET_BITS;
  private readonly lines: Lines;

  constructor(lines: Lines) {
    this.lines = lines;
  }

  find(row: number): Line {
    const { lines } = this;
    let line = this.buckets[this.getBucket(row)] as Line;
    while (line !== NO_LINE && lines.row(line) !== row) line = lines.words[line + CHAIN] as Line;
    return line;
  }

  insert(line: Line, row: number): void {
    if (++this.count > this.buckets.length >> 1) this.grow();
    this.linkIntoBucket(line, this.getBucket(row));
  }

  remove(line: Line): void {
    const { words } = this.lines;
    const bucket = this.getBucket(this.lines.row(line));
    let previous = this.buckets[bucket];
    if (previous === line) this.buckets[bucket] = words[line + CHAIN];
    else {
      while (words[previous + CHAIN] !== line) previous = words[previous + CHAIN];
      words[previous + CHAIN] = words[line + CHAIN];
    }
    this.count--;
  }

  /** The order is unspecified. */
  visit(visitor: (line: Line) => void): void {
    const { buckets } = this;
    const { words } = this.lines;
    for (let bucket = 0; bucket < buckets.length; bucket++) {
      for (let line = buckets[bucket]; line !== NO_LINE; line = words[line + CHAIN]) visitor(line as Line);
    }
  }

  private getBucket(row: number): number {
    return Math.imul(row, 0x9e3779b1) >>> this.shift;
  }

  private grow(): void {
    const { buckets, lines } = this;
    this.buckets = new Int32Array(2 * buckets.length);
    this.shift--;
    for (let bucket = 0; bucket < buckets.length; bucket++) {
      for (let line = buckets[bucket] as Line; line !== NO_LINE;) {
        const next = lines.words[line + CHAIN] as Line;
        this.linkIntoBucket(line, this.getBucket(lines.row(line)));
        line = next;
      }
    }
  }

  private linkIntoBucket(line: Line, bucket: number): void {
    this.lines.words[line + CHAIN] = this.buckets[bucket];
    this.buckets[bucket] = line;
  }
}
