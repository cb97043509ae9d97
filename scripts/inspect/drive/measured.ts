/** Service times measured on a real drive: one request a line, issued one at a time. */
import { quoteText } from '../../../devices/input/errors.ts';
import { NUMERIC_LITERAL } from '../../../devices/input/table/numbers.ts';
import { readTextFile } from '../../../devices/input/text.ts';
import { InputError } from '../../../firmware/errors.ts';
import { MIB } from '../../../firmware/units.ts';

const MAX_TRACE_BYTES = 128 * MIB;
const MAX_REQUEST_SECTORS = 2 ** 21;
const MAX_MICROSECONDS = 1e12;
const LAYOUT = 'a line is: R or W, a label, first sector, sectors, service time in µs, pause in µs';

export interface Measurement {
  readonly write: boolean;
  readonly sector: number;
  readonly sectors: number;
  readonly serviceMs: number;
  /** From this request's completion to the issue of the next. */
  readonly pauseMs: number;
}

function parseField(text: string, fieldName: string, min: number, max: number, requiresInteger: boolean): number {
  const value = NUMERIC_LITERAL.test(text) ? Number(text) : Number.NaN;
  if (value >= min && value <= max && (!requiresInteger || Number.isInteger(value))) return value;
  const kind = requiresInteger ? 'an integer' : 'a number, with a point for decimals,';
  throw new InputError(`the ${fieldName} must be ${kind} from ${min} to ${max}, not ${quoteText(text)}`);
}

function parseLine(line: string, capacitySectors: number): Measurement {
  const tokens = line.split(/\s+/);
  const fields = /^\w+\s*[,;]/.test(line)
    ? line.split(line.includes(';') ? ';' : ',').map((text) => text.trim())
    : tokens;
  if (fields.length !== 6) throw new InputError(`found ${fields.length} fields, not 6; ${LAYOUT}`);
  if (!/^[rw]$/i.test(fields[0])) {
    throw new InputError(`${quoteText(fields[0])} is not R or W; ${LAYOUT}. Start a header line with #`);
  }
  const sector = parseField(fields[2], 'first sector', 0, Number.MAX_SAFE_INTEGER, true);
  const sectors = parseField(fields[3], 'length', 1, MAX_REQUEST_SECTORS, true);
  if (sector + sectors > capacitySectors) {
    throw new InputError(
      `the request ends at sector ${sector + sectors}, but the drive has ${capacitySectors}; is this the right profile?`,
    );
  }
  return {
    write: fields[0].toUpperCase() === 'W',
    sector,
    sectors,
    serviceMs: parseField(fields[4], 'service time', 0, MAX_MICROSECONDS, false) / 1000,
    pauseMs: parseField(fields[5], 'pause', 0, MAX_MICROSECONDS, false) / 1000,
  };
}

export async function readMeasurements(path: string, capacitySectors: number): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  (await readTextFile(path, MAX_TRACE_BYTES)).split('\n').forEach((raw, index) => {
    const line = raw.split('#', 1)[0].trim();
    try {
      if (line !== '') measurements.push(parseLine(line, capacitySectors));
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${path}, line ${index + 1}: ${error.message}`) : error;
    }
  });
  if (measurements.length === 0) throw new InputError(`${path} has no requests; ${LAYOUT}`);
  return measurements;
}
