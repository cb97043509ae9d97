/** A DataSeries extent type: where each field lies in a row, and how its packing is undone. */
import { BadRecord, quoteText } from '../../input/errors.ts';

/** Fields lie in this order of types, and in schema order within a type. Sizes are in bits. */
const TYPE_GROUPS: readonly (readonly [types: readonly string[], bits: number])[] = [
  [['bool'], 1],
  [['byte'], 8],
  [['int32'], 32],
  [['variable32'], 32],
  [['int64', 'double'], 64],
];

/** Attributes that rearrange a row, with the one value of each that leaves it as described above. */
const DEFAULT_LAYOUT = {
  pack_null_compact: 'no',
  pack_pad_record: 'original',
  pack_field_ordering: 'small_to_big_sep_var32',
};

type Attributes = ReadonlyMap<string, string>;

export interface Field {
  readonly type: string;
  readonly attributes: Attributes;
  bit: number;
}

export interface Schema {
  readonly name: string;
  readonly version: number;
  readonly fields: ReadonlyMap<string, Field>;
  readonly rowBytes: number;
  /** Why its rows cannot be read, if so. */
  readonly unsupported: string | null;
}

/** A column of values, each `high` × 2^32 + `low`: a double alone would round 64-bit times. */
export interface Column {
  readonly high: Float64Array;
  readonly low: Float64Array;
}

function parseAttributes(tag: string): Attributes {
  const pairs = tag.matchAll(/\s(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)')/g);
  return new Map([...pairs].map(([, name, double, single]) => [name, double ?? single]));
}

export function parseSchema(xml: string): Schema {
  const tags = xml.replace(/<!--.*?(-->|$)/gs, '').split('<');
  const type = parseAttributes(tags.find((tag) => tag.startsWith('ExtentType')) ?? '');
  const fields = new Map<string, Field>();
  for (const attributes of tags.filter((tag) => /^field\s/.test(tag)).map(parseAttributes)) {
    const name = attributes.get('name') ?? '';
    fields.set(name, { type: attributes.get('type') ?? '', attributes, bit: -1 });
    if (attributes.get('opt_nullable') === 'yes')
      fields.set(` ${name}`, { type: 'bool', attributes: new Map(), bit: -1 });
  }
  let bit = 0;
  for (const [types, bits] of TYPE_GROUPS) {
    bit = Math.ceil(bit / bits) * bits;
    for (const field of fields.values()) {
      if (!types.includes(field.type)) continue;
      field.bit = bit;
      bit += bits;
    }
  }
  const option = Object.entries(DEFAULT_LAYOUT).find(
    ([name, defaultValue]) => (type.get(name) ?? defaultValue) !== defaultValue,
  )?.[0];
  const unknown = [...fields.values()].find((field) => field.bit < 0);
  return {
    name: type.get('name') ?? '',
    version: Number(type.get('version') ?? 0),
    fields,
    rowBytes: bit / 8,
    unsupported: option ?? (unknown ? `a field of type ${quoteText(unknown.type)}` : null),
  };
}

function readStoredColumn(field: Field, rows: DataView, rowBytes: number, isLittleEndian: boolean): Column {
  const count = rows.byteLength / rowBytes;
  const high = new Float64Array(count);
  const low = new Float64Array(count);
  const { type } = field;
  const scale = Number(field.attributes.get('pack_scale') ?? 1);
  for (let row = 0, offset = field.bit >> 3; row < count; row++, offset += rowBytes) {
    if (type === 'bool') low[row] = (rows.getUint8(offset) >> (field.bit & 7)) & 1;
    else if (type === 'byte') low[row] = rows.getUint8(offset);
    else if (type === 'double') low[row] = rows.getFloat64(offset, isLittleEndian) * scale;
    else if (type !== 'int64') low[row] = rows.getInt32(offset, isLittleEndian);
    else {
      high[row] = rows.getInt32(offset + (isLittleEndian ? 4 : 0), isLittleEndian);
      low[row] = rows.getUint32(offset + (isLittleEndian ? 0 : 4), isLittleEndian);
    }
  }
  return { high, low };
}

/** Undoes `pack_scale` and `pack_relative`. A double's `opt_doublebase` is left for the caller to add. */
export function decodeColumn(schema: Schema, name: string, rows: DataView, isLittleEndian: boolean, depth = 0): Column {
  const field = schema.fields.get(name);
  if (!field || depth > 8)
    throw new BadRecord(
      `the schema's field ${quoteText(name)} is missing, or is packed relative to itself by way of others`,
    );
  const column = readStoredColumn(field, rows, schema.rowBytes, isLittleEndian);
  const relative = field.attributes.get('pack_relative');
  if (relative === undefined) return column;
  const back = relative === name ? 1 : 0;
  const base = back ? column : decodeColumn(schema, relative, rows, isLittleEndian, depth + 1);
  const scale = Number(field.attributes.get('pack_scale') ?? 0);
  const { high, low } = column;
  for (let row = back; row < low.length; row++) {
    const sum = low[row] + base.low[row - back];
    if (field.type === 'int64') {
      high[row] = (high[row] + base.high[row - back] + (sum >= 2 ** 32 ? 1 : 0)) | 0;
      low[row] = sum >>> 0;
    } else if (field.type === 'double') {
      // Rounding to the scale keeps errors from adding up along the column.
      low[row] = scale ? Math.round(sum / scale) * scale : sum;
    } else {
      low[row] = sum | 0;
    }
  }
  return column;
}
