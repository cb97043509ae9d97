/** `--policy ./mine.js`: a policy in a user's module. */
import { readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, parse, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { InputError } from '../../firmware/errors.ts';
import { DEFAULT_POLICY } from '../../firmware/policy/policies.ts';
import type { ArrayControl, Decision, Policy, PolicyFactory, PolicyParameters } from '../../firmware/policy/policy.ts';
import { parseChoice } from '../../firmware/quantities.ts';
import { groupOptions, type OptionSpec, type RawOptions, readOptions } from './option.ts';

const SCRIPT_EXTENSION = /\.[cm]?[jt]s$/i;
const RELATIVE_PATH = /(?<=['"`])\.\.?\/[^'"`\n]+(?=['"`])/g;
const EVENT_HOOKS = ['onRequest', 'onDiskIdle', 'onPowerChange'] as const;
const HOOKS = ['start', 'onWindow', 'onTick', ...EVENT_HOOKS] as const;
const NUMBER = /^[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|Infinity)$/i;

/** An exception thrown by the user's module. */
export class PolicyModuleError extends InputError {}

export function isModulePath(text: string): boolean {
  return text.includes('/') || SCRIPT_EXTENSION.test(text);
}

export function parsePolicyName<Name extends string>(text: string, names: readonly Name[]): Name {
  try {
    return parseChoice(text, '--policy', names);
  } catch (error) {
    throw new InputError(`${(error as Error).message}, or the path of a module, like ./mine.js`);
  }
}

/** Returns the `--policy` option for a command that accepts one of `names` or a module path. */
export function createPolicyOption(names: readonly string[]) {
  return {
    value: 'name|file',
    help: `${names.join(', ')}, or a module of your own, like ./mine.js`,
    default: DEFAULT_POLICY,
    file: 'input',
    isPath: isModulePath,
  } satisfies OptionSpec;
}

function parseParameter(text: string, flag: string): [name: string, value: string | number] {
  const [, name, value] = /^([\p{L}_$][\p{L}\d_$.-]*)=(.*)$/su.exec(text) ?? [];
  if (!name) throw new InputError(`${flag} "${text}": write it as NAME=VALUE, like timeoutMs=20000`);
  return [name, NUMBER.test(value) && !Number.isNaN(Number(value)) ? Number(value) : value];
}

export const MODULE_OPTIONS = groupOptions('Policy', {
  policyOption: {
    value: 'name=value',
    help: "a parameter for a policy module's factory; may be repeated",
    repeatable: true,
    parse: parseParameter,
  },
});

type ModuleOptions = RawOptions<typeof MODULE_OPTIONS>;

export function readPolicyParameters(options: ModuleOptions): PolicyParameters {
  const entries = readOptions(MODULE_OPTIONS, options).policyOption;
  const repeated = entries.find(([name], index) => entries.findIndex(([other]) => other === name) < index);
  if (repeated) throw new InputError(`--policy-option sets ${repeated[0]} twice; leave one out`);
  return Object.freeze(Object.fromEntries(entries));
}

/** `policies` are the values of `--policy`. */
export function getUnusedParameterWarnings({ policyOption }: ModuleOptions, policies: readonly string[]): string[] {
  if (policyOption === undefined || policies.some(isModulePath)) return [];
  return ['--policy-option has no effect: it is for a module, like --policy ./mine.js'];
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Returns `path` and, transitively, every file that it references by a quoted relative path, as in an import. */
export function listModuleFiles(path: string): string[] {
  const files = new Set([path]);
  for (const file of files) {
    if (!SCRIPT_EXTENSION.test(file) || !isFile(file)) continue;
    for (const [specifier] of readFileSync(file, 'utf8').matchAll(RELATIVE_PATH)) {
      const found = ['', '.js', '.json', '/index.js']
        .map((suffix) => resolve(dirname(file), specifier + suffix))
        .find(isFile);
      if (found) files.add(found);
    }
  }
  return [...files];
}

function createModuleError(path: string, phase: string, error: unknown): PolicyModuleError {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  const frame = stack.split('\n').find((line) => line.includes(`/${encodeURI(parse(path).base)}`));
  const line = frame?.match(/:(\d+)(?::\d+\)?)?$/)?.[1];
  const message = error instanceof Error ? error.message : inspect(error);
  return new PolicyModuleError(`policy ${path} failed ${phase}${line ? `, at line ${line}` : ''}: ${message}`, {
    cause: error,
  });
}

function rejectAsyncResult(value: unknown): void {
  if (!(value instanceof Promise)) return;
  // An unhandled rejection would terminate the process.
  value.catch(() => {});
  throw new Error('it returned a promise, but policy hooks must be synchronous; remove "async"');
}

/** Serialises a hook's result now, because a later serialisation error could not be attributed to the module. */
function toJsonValue(value: unknown): unknown {
  return value === undefined ? undefined : JSON.parse(JSON.stringify(value) ?? 'null');
}

function toDecision(value: unknown): Decision | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  return { ...value, reason: String((value as Decision).reason ?? '') };
}

/** Wraps every listener and timer callback that a policy registers on `array` in `guard`. */
export function guardCallbacks(
  array: ArrayControl,
  guard: (call: () => unknown, phase: string) => unknown,
): ArrayControl {
  const [listen, setTimer] = [array.listen.bind(array), array.setTimer.bind(array)];
  array.listen = (to, listener): void =>
    listen(to, (...completion) => guard(() => listener(...completion), 'in a listener'));
  array.setTimer = (delayMs, callback): (() => void) =>
    setTimer(delayMs, typeof callback === 'function' ? () => guard(callback, 'in a timer callback') : callback);
  return array;
}

/** Wraps in `guard` only the event hooks that `policy` defines, so that the others still cost nothing. */
export function guardEventHooks(
  policy: Policy,
  guard: (call: () => unknown, hook: string) => unknown,
): Pick<Policy, (typeof EVENT_HOOKS)[number]> {
  const entries = EVENT_HOOKS.filter((hook) => policy[hook]).map((hook) => [
    hook,
    (...args: unknown[]) => guard(() => Reflect.apply(policy[hook] as () => unknown, policy, args), hook),
  ]);
  return Object.fromEntries(entries);
}

/** Wraps `policy` so that every exception it throws becomes a `PolicyModuleError`. */
function wrapPolicyErrors(policy: Policy, path: string, prefix = ''): Policy {
  if (!HOOKS.some((hook) => typeof policy?.[hook] === 'function')) {
    throw new Error(`${prefix ? 'its shadow' : 'the returned policy'} has none of the functions ${HOOKS.join(', ')}`);
  }
  const { name, wantsTwin, shadow, tickMs, risk } = policy;
  if (tickMs !== undefined && !(Number.isFinite(tickMs) && tickMs > 0))
    throw new Error(`tickMs must be a number above 0, not ${tickMs}`);
  if (risk !== undefined && !(Number.isFinite(risk) && risk >= 0))
    throw new Error(`risk must be a fraction, like 0.05, not ${risk}`);
  function callGuarded(call: () => unknown, phase: string, isResultUsed = false): unknown {
    try {
      const value = call();
      rejectAsyncResult(value);
      return isResultUsed ? toJsonValue(value) : undefined;
    } catch (error) {
      throw createModuleError(path, phase, error);
    }
  }
  function callHook(hook: (typeof HOOKS)[number] | 'remember' | 'recall', ...args: unknown[]): unknown {
    const call = (): unknown => Reflect.apply(policy[hook] as () => unknown, policy, args);
    return callGuarded(call, `in ${prefix}${hook}`, hook !== 'start' && hook !== 'recall');
  }
  return {
    name: String(name ?? parse(path).name),
    wantsTwin,
    shadow: shadow && !prefix ? wrapPolicyErrors(shadow, path, 'shadow.') : undefined,
    tickMs,
    risk,
    start: (array: ArrayControl): void => {
      guardCallbacks(array, callGuarded);
      if (policy.start) callHook('start', array);
    },
    onWindow: policy.onWindow && ((array: ArrayControl) => toDecision(callHook('onWindow', array))),
    onTick: policy.onTick && ((array: ArrayControl) => toDecision(callHook('onTick', array))),
    ...guardEventHooks(policy, (call, hook) => callGuarded(call, `in ${prefix}${hook}`)),
    remember: policy.remember && (() => callHook('remember')),
    recall: policy.recall && ((memory: unknown, awayMs: number): void => void callHook('recall', memory, awayMs)),
  };
}

let loadCount = 0;

/** Bypasses the module cache, so that module-level state does not leak between runs in one process. */
async function importUncached(path: string): Promise<{ default?: unknown }> {
  const require = createRequire(import.meta.url);
  delete require.cache[require.resolve(resolve(path))];
  try {
    return await import(`${pathToFileURL(path).href}?load=${++loadCount}`);
  } catch (error) {
    const moduleError = createModuleError(path, 'to load', error);
    if (/token 'export'|import statement outside/.test(moduleError.message))
      moduleError.message += '; name the file *.mjs';
    else if (error instanceof SyntaxError && !/ts$/i.test(path))
      moduleError.message += `; "node --check ${path}" shows where`;
    throw moduleError;
  }
}

/** Returns a policy factory for the module's default export, which may be a factory, a class or a policy. */
export async function loadPolicy(path: string): Promise<PolicyFactory> {
  if (!isFile(path)) throw new InputError(`--policy: there is no file ${path}`);
  const exported = (await importUncached(path)).default;
  if (typeof exported !== 'function' && !HOOKS.some((hook) => hook in Object(exported))) {
    throw new InputError(
      `--policy: ${path} exports no policy; write "export default () => ({ onWindow(array) { … } })"`,
    );
  }
  return (parameters) => {
    try {
      const isClass = typeof exported === 'function' && /^class\b/.test(String(exported));
      const policy =
        typeof exported !== 'function'
          ? exported
          : isClass
            ? Reflect.construct(exported, [parameters])
            : exported(parameters);
      rejectAsyncResult(policy);
      return wrapPolicyErrors(policy, path);
    } catch (error) {
      throw createModuleError(path, 'in its factory', error);
    }
  };
}
