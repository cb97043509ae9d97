import { growArray } from '../grow-array.ts';
import { PAGE_SECTORS } from '../layout/geometry.ts';
import { SECTOR_BYTES } from '../units.ts';
import type { Frames } from './frames.ts';
import { getLineId, type Line, type Lines } from './lines.ts';

// Fields of a link: the next link of its line or of the free list, its page index in the line, and its frame.
const NEXT = 0;
const PAGE = 1;
const FRAME = 2;
const LINK_WORDS = 3;
const NO_LINK = 0;

function getPageEnd(sector: number): number {
  return (sector | (PAGE_SECTORS - 1)) + 1;
}

/** The payload of a set of lines. A line's pages form a linked list: under random writes most lines have only one. */
export class LineBytes {
  private firstLinks = new Int32Array(1024);
  private links = new Int32Array(1024 * LINK_WORDS);
  private end = LINK_WORDS;
  private freeHead = NO_LINK;
  private readonly lines: Lines;
  private readonly frames: Frames;

  constructor(lines: Lines, frames: Frames) {
    this.lines = lines;
    this.frames = frames;
  }

  /** `source` starts at sector `lo`. */
  store(line: Line, lo: number, hi: number, source: Uint8Array): void {
    for (let from = lo; from < hi;) {
      const to = Math.min(hi, getPageEnd(from));
      const isEntireSource = source.length === (to - from) * SECTOR_BYTES;
      const bytes = isEntireSource ? source : source.subarray((from - lo) * SECTOR_BYTES, (to - lo) * SECTOR_BYTES);
      this.writePage(line, from, to, bytes);
      from = to;
    }
  }

  /** Like `store`, from a `sourceLine` that has all those sectors in the same `Frames`. Whole pages are shared. */
  copyFrom(line: Line, lo: number, hi: number, source: LineBytes, sourceLine: Line): void {
    for (let from = lo; from < hi;) {
      const to = Math.min(hi, getPageEnd(from));
      if (to - from < PAGE_SECTORS) this.writePage(line, from, to, source.view(sourceLine, from, to));
      else {
        const frame = source.links[source.findLink(sourceLine, from) + FRAME];
        this.frames.retain(frame);
        this.setFrame(line, from, this.findLink(line, from), frame);
      }
      from = to;
    }
  }

  /** Copies the line's present sectors to `target`, which starts at sector `lo`, and leaves the others unchanged. */
  overlay(line: Line, lo: number, hi: number, target: Uint8Array): void {
    for (let from = this.lines.nextPresent(line, lo); from < hi;) {
      const to = Math.min(hi, this.lines.nextAbsent(line, from), getPageEnd(from));
      target.set(this.view(line, from, to), (from - lo) * SECTOR_BYTES);
      from = this.lines.nextPresent(line, to);
    }
  }

  /** Frees the pages in the range that have no sector left. */
  release(line: Line, lo: number, hi: number): void {
    const { links, firstLinks } = this;
    const id = getLineId(line);
    if (id >= firstLinks.length) return;
    let kept = NO_LINK;
    for (let link = firstLinks[id], next = NO_LINK; link !== NO_LINK; link = next) {
      const sector = links[link + PAGE] * PAGE_SECTORS;
      const end = sector + PAGE_SECTORS;
      next = links[link + NEXT];
      if (sector < hi && end > lo && this.lines.nextPresent(line, sector) >= end) {
        this.frames.release(links[link + FRAME]);
        links[link + NEXT] = this.freeHead;
        this.freeHead = link;
      } else {
        links[link + NEXT] = kept;
        kept = link;
      }
    }
    firstLinks[id] = kept;
  }

  /** The range must be within one allocated page. */
  private view(line: Line, from: number, to: number): Uint8Array {
    return this.frames.view(this.links[this.findLink(line, from) + FRAME], from % PAGE_SECTORS, to - from);
  }

  /** Copy-on-write: writes a range within one page, in a frame that no other line references. */
  private writePage(line: Line, from: number, to: number, source: Uint8Array): void {
    const { frames } = this;
    const link = this.findLink(line, from);
    const old = this.links[link + FRAME];
    let frame = old;
    if (link === NO_LINK || frames.isShared(old)) {
      frame = frames.allocate();
      if (link !== NO_LINK && to - from < PAGE_SECTORS) frames.write(frame, 0, frames.view(old, 0, PAGE_SECTORS));
      this.setFrame(line, from, link, frame);
    }
    frames.write(frame, from % PAGE_SECTORS, source);
  }

  /** The link of the sector's page, if the line has one. */
  private findLink(line: Line, sector: number): number {
    const { links } = this;
    const id = getLineId(line);
    if (id >= this.firstLinks.length) this.firstLinks = growArray(this.firstLinks, 2 * id);
    let link = this.firstLinks[id];
    while (link !== NO_LINK && links[link + PAGE] !== sector >> 3) link = links[link + NEXT];
    return link;
  }

  /** Maps the page of `sector` to `frame`. `link` is the result of `findLink`. */
  private setFrame(line: Line, sector: number, link: number, frame: number): void {
    if (link !== NO_LINK) {
      this.frames.release(this.links[link + FRAME]);
      this.links[link + FRAME] = frame;
      return;
    }
    const added = this.freeHead === NO_LINK ? this.appendLink() : this.freeHead;
    const { links, firstLinks } = this;
    this.freeHead = links[added + NEXT];
    links[added + NEXT] = firstLinks[getLineId(line)];
    links[added + PAGE] = sector >> 3;
    links[added + FRAME] = frame;
    firstLinks[getLineId(line)] = added;
  }

  /** A link that has never been used, so its `NEXT` is `NO_LINK`. */
  private appendLink(): number {
    if (this.end === this.links.length) this.links = growArray(this.links, 2 * this.end);
    this.end += LINK_WORDS;
    return this.end - LINK_WORDS;
  }
}
