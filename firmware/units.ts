export const SECTOR_BYTES = 512;
export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;
export const TIB = 1024 * GIB;

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

export const HOUR_SECONDS = HOUR_MS / SECOND_MS;
export const DAY_SECONDS = DAY_MS / SECOND_MS;

export const KWH_JOULES = 3.6e6;

/**
 * Initial value for a sum that will become fractional or exceed 2^31. V8 stores 0 as a small integer, and deoptimises
 * every user of the field when its representation changes.
 */
export const WIDE_ZERO = -0;
