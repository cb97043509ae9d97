/** Invalid input or usage. The message names the cause and the fix; the CLI prints it and exits 2. */
export class InputError extends Error {
  override readonly name: string = 'InputError';
}

/** For programming errors, never for invalid input. */
export function throwInternalError(message: string, options?: ErrorOptions): never {
  throw new Error(`internal error: ${message}`, options);
}

export function assert(condition: unknown, message: string): asserts condition {
  if (!condition) throwInternalError(message);
}
