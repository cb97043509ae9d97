/** The columns and units of one copy of a published table format. */
import { parseTimeUnit } from './column-names.ts';
import type { TableContext } from './columns.ts';
import type { TimeUnit } from './format.ts';
import { hasTimestamps } from './table-dates.ts';
import type { Columns } from './table-reader.ts';
import { sampleValues } from './table-sample.ts';
import type { TableFormat } from './tables.ts';
import { resolveTimeUnit, TYPICAL_LOAD } from './time-unit.ts';

/** `columns`, one further to the right. Those that count from the end of the row stay. */
function shiftColumns(columns: Columns): Columns {
  const shift = (column: number): number => (column < 0 ? column : column + 1);
  const { time, device, offset, length, op, response, process } = columns;
  return {
    ...columns,
    ...{
      time: shift(time ?? 0),
      device: device.map(shift),
      offset: shift(offset),
      length: shift(length),
      op: shift(op),
    },
    response: response && { ...response, column: shift(response.column) },
    process: process && [shift(process[0]), shift(process[1])],
  };
}

function locateColumns(
  { columns }: TableFormat,
  titledColumns: readonly number[] | undefined,
  hasIndex: boolean,
): Columns {
  if (!titledColumns) return hasIndex ? shiftColumns(columns) : columns;
  const [time, device, offset, length, op] = titledColumns;
  return { ...columns, time, device: [device], offset, length, op };
}

/** `titledColumns` are the indices of the format's `titles`. `arrayBytes` is the capacity that eraid's marker states. */
export function resolvePublishedColumns(
  { head, layout, options, diagnostics }: TableContext,
  format: TableFormat,
  titledColumns: readonly number[] | undefined,
  hasIndex: boolean,
): { columns: Columns; arrayBytes?: number } {
  const columns = locateColumns(format, titledColumns, hasIndex);
  const time = columns.time ?? 0;
  const rows = layout.dataRows.map((row) => row.cells);
  const sample = sampleValues(head, layout, columns);
  const units = format.detectUnits?.(sample);
  if (format.warning) diagnostics.addWarning(format.warning);
  if (hasIndex) diagnostics.addWarning('the first column is a row index, and was skipped');

  const resolveUnit = (): TimeUnit => {
    const stated = parseTimeUnit(layout.header?.names.find((name) => name.column === time)?.unit ?? '');
    if (stated) return resolveTimeUnit(sample, { unit: stated }, diagnostics);
    if (hasTimestamps(layout, time)) return 's';
    if (units ? !units.time : format.isOwnOutput?.(rows)) return columns.timeUnit;
    const typical = format.typicalLoad === null ? undefined : (format.typicalLoad ?? TYPICAL_LOAD);
    return resolveTimeUnit(sample, units?.time ?? { unit: columns.timeUnit, typical }, diagnostics);
  };
  const timeUnit = options.timeUnit ?? resolveUnit();

  // An accepted header has stated, or implied, that they are sectors.
  const sizes = options.sectorBytes || layout.header ? undefined : units?.sectorBytes;
  if (sizes?.warning) diagnostics.addWarning(sizes.warning);
  const mayBeBytes =
    sample.lengths.length > 0 && [...sample.offsets, ...sample.lengths].every((size) => size % 512 === 0);
  if (columns.lengthUnit === 'sectors' && !options.sectorBytes && !units && mayBeBytes) {
    diagnostics.addWarning(
      'the first offsets and lengths, read as sectors, are all multiples of 512; if they are bytes, give --sector-size 1',
    );
  }
  const spaced = format.separator === ' ' && layout.separator === '\t';
  const foreign = layout.header ? format.header === 'descriptive' : format.separator !== layout.separator && !spaced;
  if (foreign && !options.format && !titledColumns)
    diagnostics.addWarning(`guessed that the format is ${format.name}; --format or --columns overrides that`);

  // Where the time comes last, a decimal comma makes its six decimals look like one more field.
  const hasDecimalComma =
    format.allowsExtraFields &&
    layout.separator === ',' &&
    rows.every((cells) => /^\d+ \d{6}$/.test(cells.slice(time).join(' ')));
  if (hasDecimalComma) diagnostics.addWarning('the last comma of each row is taken as a decimal comma');
  return {
    columns: {
      ...columns,
      ...(sizes?.value === 1 && { offsetUnit: 1, lengthUnit: 1 }),
      timeUnit,
      subsecondTime: hasDecimalComma ? { column: time + 1, unit: 'us' } : undefined,
      // A copy with another time unit may or may not have had its response times converted.
      response: timeUnit === columns.timeUnit ? columns.response : undefined,
    },
    arrayBytes: options.sectorBytes ? undefined : units?.arrayBytes,
  };
}
