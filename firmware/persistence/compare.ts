export function asInt32Array(bytes: Uint8Array): Int32Array {
  return new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
}

/** `bytes` must be whole sectors, aligned to 4 bytes. */
export function isZero(bytes: Uint8Array): boolean {
  const words = asInt32Array(bytes);
  for (let at = 0; at < words.length; at += 4) {
    if ((words[at] | words[at + 1] | words[at + 2] | words[at + 3]) !== 0) return false;
  }
  return true;
}

export function areBytesEqual(a: Uint8Array, b: Uint8Array): boolean {
  const [left, right] = [asInt32Array(a), asInt32Array(b)];
  for (let at = 0; at < left.length; at += 2) {
    if (left[at] !== right[at] || left[at + 1] !== right[at + 1]) return false;
  }
  return true;
}
