/** Whether an operation is a read, a write or neither, in each encoding that traces use. */

export const READ = 0;
export const WRITE = 1;
export const NEITHER = 2;
export const NOT_DATA = 'flushes, discards and other operations left out';

/** How a column encodes reads and writes. Every encoding also accepts words such as `R` and `UnflushedWrite`. */
export type OpEncoding = 'words' | '1=read' | '1=write' | 'flags' | 'odd=write' | 'scsi';

const SCSI_READS = [0x08, 0x28, 0x88, 0xa8];
const SCSI_WRITES = [0x0a, 0x2a, 0x2e, 0x8a, 0x8e, 0xaa, 0xae];

export function getScsiDirection(code: number): number {
  if (SCSI_READS.includes(code)) return READ;
  return SCSI_WRITES.includes(code) ? WRITE : NEITHER;
}

/** READ, WRITE or NEITHER, or null if `text` is invalid for `opEncoding`. */
export function parseDirection(text: string, opEncoding: OpEncoding): number | null {
  const word = text.trim().toLowerCase();
  const code = /^(0x)?[\da-f]{1,8}$/.test(word) ? Number.parseInt(word, 16) : null;
  if (opEncoding === 'flags' && code !== null) return code & 1 ? READ : WRITE;
  if (opEncoding === 'odd=write' && /^\d{1,2}(\.0+)?$/.test(word)) return Number(word) & 1 ? WRITE : READ;
  if (opEncoding === 'scsi' && code !== null && code < 256) return getScsiDirection(code);
  if (/^(f?r[asm]*|rd|(disk|irp_mj_)?reads?)$/.test(word)) return READ;
  if (/^(f?(w|za)[fsmu]*|wr|(disk|irp_mj_)?writes?)$/.test(word)) return WRITE;
  if (opEncoding === '1=read' || opEncoding === '1=write') {
    const set = /^(1([.,]0+)?|true|t|yes|y)$/.test(word);
    if (set || /^(0([.,]0+)?|false|f|no|n)$/.test(word)) return set === (opEncoding === '1=read') ? READ : WRITE;
  }
  return /^(|[dfnt]|ds|f[fn]|f?wz[fsm]*|z(ra?|[ocf])s?|trim|discard|unmap|(disk)?flush|f?(data)?sync)$/.test(word) &&
    opEncoding === 'words'
    ? NEITHER
    : null;
}

/** The direction of the kernel's `rwbs` letters, in upper case. A leading F is a flush, which may carry data. */
export function parseRwbsLetters(letters: string): number {
  // WZ writes zeroes and transfers no data. Of the zone operations, only an append transfers any.
  if (/^F?ZA/.test(letters)) return WRITE;
  if (/[DZ]/.test(letters)) return NEITHER;
  if (letters.includes('W')) return WRITE;
  return letters.includes('R') ? READ : NEITHER;
}
