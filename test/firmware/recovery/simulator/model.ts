const WORDS = 128;
const STEP = 0x9e3779b1 | 0;

/** The second word of a sector, from which the rest follow. The first is the version. */
function getSectorSeed(version, sector) {
  return Math.imul(version, 0x85ebca6b) ^ Math.imul(sector + 1, 0xc2b2ae35);
}

/** What each sector may hold, given the acknowledged writes and flushes. A write is identified by its version. */
export class Model {
  versions = 0;
  /** The versions that read as zeros: the first, and every TRIM. */
  zeros = new Set([0]);

  constructor(sectors) {
    // Each sector's history, from the last version that is known to be durable. Those from `acked` on may be read.
    this.histories = Array.from({ length: sectors }, () => [0]);
    this.acked = new Int32Array(sectors);
    // Versions up to this one had more faults than the layout tolerates, so reading them may fail.
    this.lostVersions = new Int32Array(sectors).fill(-1);
  }

  begin(sector, sectors) {
    const version = this.next(sector, sectors);
    const words = new Int32Array(sectors * WORDS);
    for (let at = 0; at < words.length; at += WORDS) {
      const seed = getSectorSeed(version, sector + at / WORDS);
      words[at] = version;
      for (let index = 1; index < WORDS; index++) words[at + index] = Math.imul(seed + index, STEP);
    }
    return { version, data: new Uint8Array(words.buffer) };
  }

  beginTrim(sector, sectors) {
    const version = this.next(sector, sectors);
    this.zeros.add(version);
    return version;
  }

  next(sector, sectors) {
    const version = ++this.versions;
    for (let at = sector; at < sector + sectors; at++) this.histories[at].push(version);
    return version;
  }

  acknowledge(sector, sectors, version) {
    this.acked.fill(version, sector, sector + sectors);
  }

  /** Call when a flush is sent, and call the result when it completes. */
  beginFlush() {
    const { histories } = this;
    const acked = this.acked.slice();
    return () => {
      for (let sector = 0; sector < acked.length; sector++) {
        while (histories[sector][0] < acked[sector]) histories[sector].shift();
      }
    };
  }

  cutPower() {
    for (let sector = 0; sector < this.acked.length; sector++) this.acked[sector] = this.histories[sector][0];
  }

  markLost(sector) {
    this.lostVersions[sector] = this.versions;
  }

  mayFail(first, sectors) {
    for (let sector = first; sector < first + sectors; sector++) {
      if (this.acked[sector] <= this.lostVersions[sector]) return true;
    }
    return false;
  }

  /** With `pin`, the data read becomes the only allowed version: it has just been recovered, so it is durable. */
  check(first, data, pin) {
    const words = new Int32Array(data.buffer, data.byteOffset, data.length / 4);
    for (let start = 0, sector = first; start < words.length; start += WORDS, sector++) {
      const stated = words[start];
      const [seed, step] = [getSectorSeed(stated, sector), stated === 0 ? 0 : STEP];
      let wrong = 0;
      for (let index = 1; index < WORDS; index++) wrong |= words[start + index] ^ Math.imul(seed + index, step);
      if (wrong !== 0) throw new Error(`sector ${sector} holds bytes that were never written`);
      const history = this.histories[sector];
      const version = stated === 0 ? history.findLast((other) => this.zeros.has(other)) : stated;
      if (!(version >= this.acked[sector] && history.includes(version))) {
        const allowed = history.filter((other) => other >= this.acked[sector]);
        throw new Error(`sector ${sector} holds write ${stated}, not ${allowed.join(' or ')}`);
      }
      if (!pin) continue;
      if (history.length > 1) this.histories[sector] = [version];
      this.acked[sector] = version;
    }
  }
}
