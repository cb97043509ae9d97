/**
 * The few WebAssembly instructions that the SIMD kernels need, as functions that return their encoding.
 * They nest like the folded text format. Assembling at run time leaves no binary to commit and no step to build.
 */
export type Code = readonly number[];

export const I32 = 0x7f;
export const V128 = 0x7b;
export const VECTOR_BYTES = 16;

function encodeUnsigned(value: number): Code {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...encodeUnsigned(value >>> 7)];
}

function encodeSigned(value: number): Code {
  return value >= -0x40 && value < 0x40 ? [value & 0x7f] : [(value & 0x7f) | 0x80, ...encodeSigned(value >> 7)];
}

function createOperator(...opcode: number[]): (...operands: Code[]) => Code {
  return (...operands) => [...operands.flat(), ...opcode];
}

function encodeSimdOpcode(opcode: number): Code {
  return [0xfd, ...encodeUnsigned(opcode)];
}

/** A memory access with no alignment hint. */
function createMemoryAccess(opcode: Code): (offsetBytes: number, ...operands: Code[]) => Code {
  return (offsetBytes, ...operands) => [...operands.flat(), ...opcode, 0, ...encodeUnsigned(offsetBytes)];
}

export const local = {
  get: (index: number): Code => [0x20, ...encodeUnsigned(index)],
  set: (index: number, value: Code): Code => [...value, 0x21, ...encodeUnsigned(index)],
};

export const i32 = {
  const: (value: number): Code => [0x41, ...encodeSigned(value)],
  load8: createMemoryAccess([0x2d]),
  lessThan: createOperator(0x49),
  add: createOperator(0x6a),
  mul: createOperator(0x6c),
};

export const v128 = {
  load: createMemoryAccess(encodeSimdOpcode(0x00)),
  store: createMemoryAccess(encodeSimdOpcode(0x0b)),
  /** Picks four of the eight words of two vectors. */
  shuffle32: (words: readonly number[], ...operands: Code[]): Code =>
    createOperator(
      ...encodeSimdOpcode(0x0d),
      ...words.flatMap((word) => [0, 1, 2, 3].map((byte) => 4 * word + byte)),
    )(...operands),
  swizzle8: createOperator(...encodeSimdOpcode(0x0e)),
  splat8: createOperator(...encodeSimdOpcode(0x0f)),
  splat32: createOperator(...encodeSimdOpcode(0x11)),
  and: createOperator(...encodeSimdOpcode(0x4e)),
  or: createOperator(...encodeSimdOpcode(0x50)),
  xor: createOperator(...encodeSimdOpcode(0x51)),
  shiftRight16: createOperator(...encodeSimdOpcode(0x8d)),
  shiftLeft32: createOperator(...encodeSimdOpcode(0xab)),
  shiftRight32: createOperator(...encodeSimdOpcode(0xad)),
  add32: createOperator(...encodeSimdOpcode(0xae)),
  mul32: createOperator(...encodeSimdOpcode(0xb5)),
};

/** `loop ... br_if 0 end`: the body runs at least once. */
export function doWhile(body: readonly Code[], condition: Code): Code {
  return [0x03, 0x40, ...body.flat(), ...condition, 0x0d, 0, 0x0b];
}

/** A function without a result. Its locals are numbered after its parameters, which are all `i32`. */
export interface Procedure {
  readonly name: string;
  readonly parameters: number;
  readonly locals: readonly number[];
  readonly body: readonly Code[];
}

function encodeVector(items: readonly Code[]): Code {
  return [...encodeUnsigned(items.length), ...items.flat()];
}

function prefixLength(bytes: Code): Code {
  return [...encodeUnsigned(bytes.length), ...bytes];
}

/** A module that exports every procedure, and a `memory` of at least `memoryBytes`. */
export function assembleModule(procedures: readonly Procedure[], memoryBytes: number): Uint8Array<ArrayBuffer> {
  const name = (text: string): Code => prefixLength([...new TextEncoder().encode(text)]);
  const section = (id: number, items: readonly Code[]): Code => [id, ...prefixLength(encodeVector(items))];
  const header = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
  const types = procedures.map(({ parameters }) => [0x60, ...prefixLength(Array(parameters).fill(I32)), 0]);
  const functions = procedures.map((_, index) => encodeUnsigned(index));
  const memories = [[0, ...encodeUnsigned(Math.ceil(memoryBytes / 2 ** 16))]];
  const exported = procedures.map((procedure, index) => [...name(procedure.name), 0, ...encodeUnsigned(index)]);
  const bodies = procedures.map(({ locals, body }) =>
    prefixLength([...encodeVector(locals.map((type) => [1, type])), ...body.flat(), 0x0b]),
  );
  return Uint8Array.from([
    ...header,
    ...section(1, types),
    ...section(3, functions),
    ...section(5, memories),
    ...section(7, [...exported, [...name('memory'), 2, 0]]),
    ...section(10, bodies),
  ]);
}
