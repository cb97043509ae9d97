/** Compression and archive formats. To add one, add a lazily loaded file in `codecs/` and a row here. */
import type { Codec } from '../codecs/codec.ts';

export interface Compression {
  readonly name: string;
  /** Matches the first bytes, in hex. */
  readonly signature: RegExp;
  /** The checksum follows the data, which is therefore delivered before it is verified. */
  readonly hasTrailingChecksum?: boolean;
  load(): Promise<Codec>;
}

export const COMPRESSIONS: readonly Compression[] = [
  { name: 'gzip', signature: /^1f8b08/, hasTrailingChecksum: true, load: () => import('../codecs/gzip.ts') },
  { name: 'bzip2', signature: /^425a683[1-9](314159265359|177245385090)/, load: () => import('../codecs/bzip2.ts') },
  { name: 'xz', signature: /^fd377a585a00/, hasTrailingChecksum: true, load: () => import('../codecs/xz.ts') },
  {
    name: 'zstd',
    signature: /^(28b52ffd|5.2a4d18)/,
    hasTrailingChecksum: true,
    load: () => import('../codecs/zstd.ts'),
  },
  // "ustar" at byte 257, and a zero before it, which no text has.
  { name: 'tar', signature: /^(?=(..){0,256}00).{514}7573746172/, load: () => import('../codecs/tar.ts') },
];

/** Recognised only so that the error can name the format. */
export const UNSUPPORTED_CONTAINERS: readonly (readonly [signature: RegExp, hint: string])[] = [
  [/^504b0304/, 'a zip archive or a spreadsheet; unzip it, or save it as csv'],
  [/^d0cf11e0/, 'a spreadsheet; save it as csv'],
  [/^377abcaf271c/, 'a 7z archive; unpack it first'],
  [/^52617221/, 'a rar archive; unpack it first'],
  [/^04224d18/, 'compressed with lz4; pipe it through lz4 -dc'],
  [/^894c5a4f000d/, 'compressed with lzop; pipe it through lzop -dc'],
  [/^(5d0000.{4}(f{16}|.{10}0{6})00|4c5a495001)/, 'compressed with lzma or lzip; pipe it through xz -dc'],
  [/^1f9d/, 'compressed with compress; pipe it through gzip -dc'],
  [/^(fffe0000|0000feff)/, 'in UTF-32; save it as UTF-8'],
];
