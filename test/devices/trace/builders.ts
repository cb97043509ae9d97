/** Small files in the binary formats. */
import { deflateSync } from 'node:zlib';

export function buildSrtHeader(text = '') {
  return Buffer.from(`$$TR_IOREC-1.3\n${text}\n\f`, 'latin1');
}

export function buildSrtRecord({ version = 4, type = 1, seconds, micros = 0, bytes = 1024, at = 0, device = 0, read }) {
  const record = Buffer.alloc([0, 52, 52, 52, 56, 60, 64, 88, 88][version] + (type === 4 ? 4 : 0));
  const words = { 0: record.length, 4: (version << 16) | type, 8: seconds, 12: micros, 24: bytes, 32: device };
  for (const [offset, word] of Object.entries(words)) record.writeUInt32BE(word, Number(offset));
  record.writeUInt32BE(0x80000 | (read ? 1 : 0), 44);
  if (version >= 7) record.writeBigUInt64BE(BigInt(at), 64);
  else record.writeUInt32BE(at, 28);
  return record;
}

function createFieldEncoder(little) {
  return (kind, value) => {
    const bytes = Buffer.alloc({ Uint16: 2, Uint32: 4, BigInt64: 8, Float64: 8 }[kind]);
    new DataView(bytes.buffer, bytes.byteOffset)[`set${kind}`](0, kind === 'BigInt64' ? BigInt(value) : value, little);
    return bytes;
  };
}

export function buildBlktraceEvent(
  {
    ns,
    sector = 0,
    bytes = 4096,
    action = 1,
    categories = 1,
    payload = '',
    pid = 99,
    device = (8 << 20) | 16,
    version = 7,
  },
  little = true,
) {
  const encode = createFieldEncoder(little);
  const actionAndPid =
    version === 7
      ? [encode('Uint32', categories * 65536 + action), encode('Uint32', pid)]
      : [encode('Uint32', pid), encode('BigInt64', categories * 65536 + action)];
  return Buffer.concat([
    ...[
      encode('Uint32', 0x65617400 + version),
      encode('Uint32', 1),
      encode('BigInt64', ns),
      encode('BigInt64', sector),
    ],
    ...[encode('Uint32', bytes), ...actionAndPid, encode('Uint32', device), encode('Uint32', 0)],
    ...[
      encode('Uint16', 0),
      encode('Uint16', payload.length),
      Buffer.alloc(version === 7 ? 0 : 12),
      Buffer.from(payload),
    ],
  ]);
}

export function buildVscsiRecord(version, { micros, block = 0, bytes = 4096, command = 0x28 }) {
  const encode = createFieldEncoder(true);
  const kind = [encode('Uint16', command), encode('Uint16', version << 8)];
  const sizes = [0x80000001, bytes, 1].map((word) => encode('Uint32', word));
  const offset = [encode('BigInt64', block), encode('BigInt64', micros)];
  return Buffer.concat(
    version === 1 ? [...sizes, ...kind, ...offset] : [...kind, ...sizes, ...offset, encode('BigInt64', 250)],
  );
}

/** DataSeries codecs that store every byte as a literal, which is valid though it compresses nothing. */
export const LITERAL_CODECS = {
  LZO: [1, (bytes) => Buffer.concat([encodeLzoLiteralRun(bytes.length), bytes, Buffer.of(0x11, 0, 0)])],
  LZF: [4, (bytes) => Buffer.from([...bytes].flatMap((byte) => [0, byte]))],
};

function encodeLzoLiteralRun(count) {
  if (count <= 238) return Buffer.of(17 + count);
  return Buffer.concat([Buffer.alloc(Math.ceil((count - 18) / 255)), Buffer.of(((count - 19) % 255) + 1)]);
}

const padBuffer = (bytes, to = 4) => Buffer.concat([bytes, Buffer.alloc((to - (bytes.length % to)) % to)]);

const CELLO_SCHEMA = `<ExtentType namespace="ssd.hpl.hp.com" name="Trace::BlockIO::HP-UX" version="1.6">
  <field type="int64" name="enter_driver" units="2^-32 seconds" pack_relative="enter_driver"/>
  <field type="int64" name="return_to_driver" units="2^-32 seconds" pack_relative="enter_driver"/>
  <field type="int32" name="bytes"/> <field type="int64" name="disk_offset" pack_relative="disk_offset"/>
  <field type="byte" name="device_major"/> <field type="byte" name="device_minor"/>
  <field type="byte" name="device_controller"/> <field type="byte" name="device_disk"/>
  <field type="variable32" name="buffertype_text"/> <field type="int32" name="driver_type" opt_nullable="yes"/>
  <!-- <field type="bool" name="unused"/> -->
  <field type="bool" name="is_read"/> <field type="bool" name="is_suspect"/>
</ExtentType>`;
const METADATA_SCHEMA = '<ExtentType name="Trace::BlockIO::SRTMetadata"><field type="variable32" name="header_text"/>';

/** Cello99's schema. `extents` is a list of lists of requests; `codec` is [number, compress]. */
export function buildDataSeries(
  extents,
  { isLittleEndian: little = true, codec = [2, deflateSync], header = '', claimedRows, version = '1.6' } = {},
) {
  const encode = createFieldEncoder(little);
  const extent = (name, rows, fixed, variable = Buffer.alloc(0)) => {
    const parts = [codec[1](fixed), variable.length > 0 ? codec[1](variable) : variable];
    const start = Buffer.concat(
      [parts[0].length, parts[1].length, rows, variable.length + 4].map((n) => encode('Uint32', n)),
    );
    const codecs = Buffer.of(codec[0], variable.length > 0 ? codec[0] : 0, name.length, 0);
    const rest = Buffer.concat([
      encode('Uint32', 0),
      codecs,
      ...[Buffer.from(name), ...parts].map((part) => padBuffer(part)),
    ]);
    let [a, b] = [1, 0];
    for (const byte of Buffer.concat([start, rest])) {
      a = (a + byte) % 65521;
      b = (b + a) % 65521;
    }
    return Buffer.concat([start, encode('Uint32', b * 65536 + a), rest]);
  };
  const strings = (name, texts) => {
    const stored = texts.map((text) => padBuffer(Buffer.concat([encode('Uint32', text.length), Buffer.from(text)]), 8));
    const references = stored.map((_, row) =>
      padBuffer(encode('Uint32', 4 + Buffer.concat(stored.slice(0, row)).length), 8),
    );
    return extent(name, texts.length, Buffer.concat(references), Buffer.concat(stored));
  };
  const ticks = (seconds) => BigInt(Math.round(seconds * 2 ** 32));
  const requests = (rows) => {
    const encodedRows = rows.map(
      ({ seconds, took = 0.01, at = 0, bytes = 1024, disk = [0, 0, 0], read, suspect }, row) =>
        Buffer.concat([
          padBuffer(Buffer.of((read ? 2 : 0) | (suspect ? 4 : 0), 31, ...disk)),
          padBuffer(Buffer.concat([bytes, 0, 0].map((word) => encode('Uint32', word))), 8),
          encode('BigInt64', ticks(seconds) - ticks(rows[row - 1]?.seconds ?? 0)),
          encode('BigInt64', ticks(took)),
          encode('BigInt64', at - (rows[row - 1]?.at ?? 0)),
        ]),
    );
    return extent('Trace::BlockIO::HP-UX', claimedRows ?? rows.length, Buffer.concat(encodedRows));
  };
  return Buffer.concat([
    ...[Buffer.from('DSv1'), encode('Uint32', 0x12345678), Buffer.alloc(32)],
    strings('DataSeries: XmlType', [METADATA_SCHEMA, CELLO_SCHEMA.replace('1.6', version)]),
    strings('Trace::BlockIO::SRTMetadata', [header]),
    ...extents.map(requests),
    padBuffer(Buffer.alloc(4, 0xff), 28),
  ]);
}
