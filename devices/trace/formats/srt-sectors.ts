/**
 * The unit of an SRT record's sector number, where no header gives it. HP's disks had sectors of 256 and 512 bytes,
 * and HP-UX counts in 1,024. Lengths are bytes, so a request that starts where the last one ended shows the unit.
 */
const SIZES_BYTES = [256, 512, 1024, 2048, 4096];
const VOTES_MIN = 3;
/** Strided access votes for a wrong size, but far less often. */
const VOTE_RATIO_MIN = 2;

export class SectorSizeEstimator {
  private readonly latest = new Map<number, { sector: number; lengthBytes: number }>();
  private readonly votes = SIZES_BYTES.map(() => 0);

  add(device: number, sector: number, lengthBytes: number): void {
    const previous = this.latest.get(device);
    const size = previous ? SIZES_BYTES.indexOf(previous.lengthBytes / (sector - previous.sector)) : -1;
    if (size >= 0) this.votes[size]++;
    this.latest.set(device, { sector, lengthBytes });
  }

  /** Null if the votes are too few or too close. */
  estimateSectorBytes(): number | null {
    const [topVotes, next] = this.votes.toSorted((a, b) => b - a);
    return topVotes >= VOTES_MIN && topVotes >= VOTE_RATIO_MIN * next
      ? SIZES_BYTES[this.votes.indexOf(topVotes)]
      : null;
  }
}
