const TOKENS_MAX = 200_000;
const TOKEN_BYTES_MAX = 256;
const UNKNOWN = -(2 ** 31);

type TokenParser = (bytes: Buffer, start: number, end: number) => number;

interface Token {
  readonly bytes: Uint8Array;
  readonly value: number;
  readonly next: Token | undefined;
}

/** One byte long, so no longer token matches it. */
const NO_TOKEN: Token = { bytes: new Uint8Array(1), value: UNKNOWN, next: undefined };

function matchesToken(token: Token, bytes: Uint8Array, start: number, end: number): boolean {
  const known = token.bytes;
  if (known.length !== end - start) return false;
  for (let index = 0; index < known.length; index++) if (known[index] !== bytes[start + index]) return false;
  return true;
}

/** FNV-1a, cut to a small integer. */
export function hashBytes(bytes: Uint8Array, start = 0, end = bytes.length): number {
  let hash = 0x811c9dc5 | 0;
  for (let index = start; index < end; index++) hash = Math.imul(hash ^ bytes[index], 0x01000193);
  return hash >>> 2;
}

/** Caches a number for each token in a file, so that a token is decoded to a string once and not on every line. */
export class TokenCache {
  private readonly singleByteValues = new Int32Array(256).fill(UNKNOWN);
  private readonly tokens = new Map<number, Token>();
  private latest = NO_TOKEN;
  private earlier = NO_TOKEN;
  private readonly computeValue: TokenParser;

  /** `computeValue` is called for the token being looked up, on a cache miss. */
  constructor(computeValue: TokenParser) {
    this.computeValue = computeValue;
  }

  lookUp(bytes: Buffer, start: number, end: number): number {
    if (end - start !== 1) return this.lookUpLong(bytes, start, end);
    if (this.singleByteValues[bytes[start]] === UNKNOWN)
      this.singleByteValues[bytes[start]] = this.computeValue(bytes, start, end);
    return this.singleByteValues[bytes[start]];
  }

  private lookUpLong(bytes: Buffer, start: number, end: number): number {
    // Most columns repeat one or two tokens, and comparing is faster than hashing.
    const { latest, earlier } = this;
    if (matchesToken(latest, bytes, start, end)) return latest.value;
    this.latest = matchesToken(earlier, bytes, start, end) ? earlier : this.find(bytes, start, end);
    this.earlier = latest;
    return this.latest.value;
  }

  private find(bytes: Buffer, start: number, end: number): Token {
    const hash = hashBytes(bytes, start, end);
    const first = this.tokens.get(hash);
    for (let token = first; token; token = token.next) if (matchesToken(token, bytes, start, end)) return token;
    const token = {
      bytes: new Uint8Array(bytes.subarray(start, end)),
      value: this.computeValue(bytes, start, end),
      next: first,
    };
    if (this.tokens.size < TOKENS_MAX && end - start <= TOKEN_BYTES_MAX) this.tokens.set(hash, token);
    return token;
  }
}
