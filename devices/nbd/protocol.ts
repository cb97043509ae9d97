/** The NBD protocol constants that this server uses. Everything on the wire is big-endian. */
import { KIB, MIB } from '../../firmware/units.ts';

export const GREETING_MAGIC = 'NBDMAGIC';
export const OPTION_MAGIC = 'IHAVEOPT';
export const OPTION_REPLY_MAGIC = 0x0003e889045565a9n;
export const REQUEST_MAGIC = 0x25609513;
export const SIMPLE_REPLY_MAGIC = 0x67446698;
export const STRUCTURED_REPLY_MAGIC = 0x668e33ef;

export const REQUEST_BYTES = 28;
export const PAYLOAD_BYTES_MAX = 32 * MIB;
export const PREFERRED_BLOCK_BYTES = 4 * KIB;

export const HANDSHAKE = { fixedNewstyle: 1, noZeroes: 2 } as const;
export const OPTION = {
  exportName: 1,
  abort: 2,
  list: 3,
  startTls: 5,
  info: 6,
  go: 7,
  structuredReply: 8,
  listContexts: 9,
  setContexts: 10,
} as const;
export const REPLY = {
  ack: 1,
  server: 2,
  info: 3,
  context: 4,
  unsupported: 0x80000001,
  invalid: 0x80000003,
  tlsRequired: 0x80000005,
  unknown: 0x80000006,
  shutdown: 0x80000007,
  tooBig: 0x80000009,
} as const;
export const INFO = { export: 0, name: 1, description: 2, blockSize: 3 } as const;
export const EXPORT_FLAG = {
  hasFlags: 0x1,
  readOnly: 0x2,
  flush: 0x4,
  fua: 0x8,
  rotational: 0x10,
  trim: 0x20,
  writeZeroes: 0x40,
  dontFragment: 0x80,
  multiConnection: 0x100,
  cache: 0x400,
  fastZero: 0x800,
} as const;

export const COMMAND = {
  read: 0,
  write: 1,
  disconnect: 2,
  flush: 3,
  trim: 4,
  cache: 5,
  writeZeroes: 6,
  blockStatus: 7,
} as const;
export const COMMAND_FLAG = { fua: 0x1, noHole: 0x2, dontFragment: 0x4, oneExtent: 0x8, fastZero: 0x10 } as const;
export const ERROR = { none: 0, permission: 1, io: 5, invalid: 22, noSpace: 28, shutdown: 108 } as const;
export const CHUNK = { none: 0, data: 1, blockStatus: 5, error: 0x8001 } as const;
export const CHUNK_DONE = 1;

export const ALLOCATION_CONTEXT = 'base:allocation';
export const ALLOCATION_CONTEXT_ID = 1;
export const STATUS_HOLE_AND_ZERO = 3;
