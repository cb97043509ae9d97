import { type Line, type Lines, NEWER, NO_LINE, OLDER, UNLISTED } from './lines.ts';

const RADIX = 1024;

/** Lines in order of age. A line is in one list at most. */
export class LineList {
  oldest = NO_LINE;
  private newest = NO_LINE;
  count = 0;
  /** Radix sort workspace: the head of each digit's bucket. */
  private readonly buckets = new Int32Array(RADIX);
  private readonly lines: Lines;

  constructor(lines: Lines) {
    this.lines = lines;
  }

  pushNewest(line: Line): void {
    const { words } = this.lines;
    const { newest } = this;
    words[line + OLDER] = newest;
    words[line + NEWER] = NO_LINE;
    words[newest + NEWER] = line;
    if (newest === NO_LINE) this.oldest = line;
    this.newest = line;
    this.count++;
  }

  pushOldest(line: Line): void {
    const { words } = this.lines;
    const { oldest } = this;
    words[line + OLDER] = NO_LINE;
    words[line + NEWER] = oldest;
    words[oldest + OLDER] = line;
    if (oldest === NO_LINE) this.newest = line;
    this.oldest = line;
    this.count++;
  }

  remove(line: Line): void {
    const { words } = this.lines;
    const older = words[line + OLDER] as Line;
    if (older === UNLISTED) return;
    const newer = words[line + NEWER] as Line;
    words[older + NEWER] = newer;
    words[newer + OLDER] = older;
    words[line + OLDER] = UNLISTED;
    if (older === NO_LINE) this.oldest = newer;
    if (newer === NO_LINE) this.newest = older;
    this.count--;
  }

  /** Radix-sorts the list by row, so that a long write queue drains in one sweep of the actuator. */
  sortByRow(): void {
    const rowMax = this.getMaxRow();
    for (let scale = 1; scale <= rowMax; scale *= RADIX) {
      this.distributeByDigit(scale);
      this.collectBuckets();
    }
  }

  private getNewer(line: Line): Line {
    return this.lines.words[line + NEWER] as Line;
  }

  private getMaxRow(): number {
    let rowMax = 0;
    for (let line = this.oldest; line !== NO_LINE; line = this.getNewer(line)) {
      rowMax = Math.max(rowMax, this.lines.row(line));
    }
    return rowMax;
  }

  /** Pushes each line onto the bucket for its digit. */
  private distributeByDigit(scale: number): void {
    const { lines, buckets } = this;
    for (let line = this.oldest; line !== NO_LINE; line = this.getNewer(line)) {
      const digit = Math.floor(lines.row(line) / scale) & (RADIX - 1);
      lines.words[line + OLDER] = buckets[digit];
      buckets[digit] = line;
    }
  }

  /** Rebuilds the list from the buckets. Lines with the same digit keep their order. */
  private collectBuckets(): void {
    const { lines, buckets } = this;
    this.oldest = this.newest = NO_LINE;
    this.count = 0;
    for (let digit = RADIX - 1; digit >= 0; digit--) {
      while (buckets[digit] !== NO_LINE) {
        const line = buckets[digit] as Line;
        buckets[digit] = lines.words[line + OLDER];
        this.pushOldest(line);
      }
    }
  }
}
