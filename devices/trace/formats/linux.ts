/** What the text of Linux's tracers has in common. */
import type { FieldScanner } from '../../input/table/fields.ts';
import { parseRwbsLetters } from '../directions.ts';

export const LOST_EVENTS = 'events that the tracer lost, so that the load was heavier than this';

const LOSS = /\b(?:lost:? (\d+)(?: samples| events|$)|(\d+) events dropped)/i;

/** How many events a line says were lost, or 0. */
export function parseLostEventCount(line: string): number {
  const [, lost, dropped] = LOSS.exec(line) ?? [];
  return Number(lost ?? dropped ?? 0);
}

/** READ, WRITE or NEITHER. */
export function parseRwbsField(fields: FieldScanner, field: number): number {
  const flags = fields.getText(field).toUpperCase();
  if (!/^[A-Z]{1,8}$/.test(flags)) throw fields.createBadRecord(field, 'the flags', 'letters such as R, W or WS');
  return parseRwbsLetters(flags);
}

/** `8,16` without the comma, which separates the names given to --device. */
export function normalizeDeviceName(text: string): string {
  return text.replace(',', '_');
}

/** From the kernel's own number, which has the major above bit 20. */
export function formatDeviceNumber(deviceNumber: number): string {
  return `${deviceNumber >>> 20}_${deviceNumber & 0xfffff}`;
}
