/** Parses the parameter syntax of DiskSim 3 and 4: typed blocks of `name = value`, lists, and `source FILE`. */
import { dirname, resolve } from 'node:path';
import { InputError } from '../../../firmware/errors.ts';
import { readTextFile } from '../../input/text.ts';
import { PROFILE_BYTES_MAX } from '../profile.ts';

const FILES_MAX = 32;
const DEPTH_MAX = 32;

export type ParameterValue = string | Block | ParameterValue[];

/** A block records which parameters were read, so that the rest can be reported as ignored. */
export class Block {
  readonly type: string;
  readonly name: string;
  readonly path: string;
  private readonly line: number;
  private readonly parameters = new Map<string, { value: ParameterValue; line: number; isRead: boolean }>();

  constructor(type: string, name: string, path: string, line: number) {
    this.type = type;
    this.name = name;
    this.path = path;
    this.line = line;
  }

  addParameter(name: string, value: ParameterValue, line: number): void {
    this.parameters.set(name, { value, line, isRead: false });
  }

  /** The message has the line of the parameter `name`, or else of the block. */
  throwError(name: string, cause: string): never {
    throw new InputError(`${this.path}, line ${this.parameters.get(name)?.line ?? this.line}: "${name}" ${cause}`);
  }

  getText(name: string, fallback?: string): string {
    const value = this.getValue(name, fallback);
    return typeof value === 'string' ? value : this.throwError(name, 'must be a single value');
  }

  getNumber(name: string, fallback?: number): number {
    return this.parseNumber(name, this.getValue(name, fallback?.toString()));
  }

  getNumbers(name: string, count: number): number[] {
    const values = this.getList(name);
    if (values.length !== count) this.throwError(name, `must have ${count} values, not ${values.length}`);
    return values.map((value) => this.parseNumber(name, value));
  }

  /** Returns the item of `choices` that the parameter's integer selects. */
  getChoice<Choice>(name: string, choices: readonly Choice[]): Choice {
    return choices[this.getNumber(name)] ?? this.throwError(name, `must be an integer from 0 to ${choices.length - 1}`);
  }

  getList(name: string): ParameterValue[] {
    const value = this.getValue(name);
    return Array.isArray(value) ? value : this.throwError(name, 'must be a list, in square brackets');
  }

  getBlock(name: string, type: string, value = this.getValue(name)): Block {
    if (value instanceof Block && value.type === type) return value;
    return this.throwError(name, `must be a ${type} block${value instanceof Block ? `, not ${value.type}` : ''}`);
  }

  /** Reports `name` as ignored although it was read. */
  markUnread(name: string): void {
    const parameter = this.parameters.get(name);
    if (parameter) parameter.isRead = false;
  }

  /** Yields the unread parameters, also of the blocks that were read, except those that are 0 or empty. */
  *listIgnored(): Generator<string> {
    for (const [name, { value, isRead }] of this.parameters) {
      const items = [value].flat();
      if (!isRead && items.some((item) => Number(item) !== 0)) yield name;
      for (const item of isRead ? items : []) if (item instanceof Block) yield* item.listIgnored();
    }
  }

  private getValue(name: string, fallback?: string): ParameterValue {
    const parameter = this.parameters.get(name);
    if (parameter) parameter.isRead = true;
    return parameter?.value ?? fallback ?? this.throwError(name, `is missing from this ${this.type} block`);
  }

  private parseNumber(name: string, value: ParameterValue): number {
    if (typeof value === 'string' && Number.isFinite(Number(value))) return Number(value);
    return this.throwError(name, `must be a number${typeof value === 'string' ? `, not "${value.slice(0, 40)}"` : ''}`);
  }
}

/** Reads a file that `path` names on `line`, relative to it. */
export async function readReferencedFile(name: string, path: string, line?: number): Promise<[string, string]> {
  const target = resolve(dirname(path), name);
  try {
    return [await readTextFile(target, PROFILE_BYTES_MAX), target];
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`${path}${line ? `, line ${line}` : ''}: ${error.message}; put ${name} beside this file`);
  }
}

class Parser {
  private offset = 0;
  private line = 1;
  private readonly text: string;
  private readonly path: string;
  /** Shared with the parsers of sourced files. */
  private readonly usage: { fileCount: number };

  constructor(text: string, path: string, usage: { fileCount: number }) {
    this.text = text.replace(/#.*/g, '');
    this.path = path;
    this.usage = usage;
  }

  /** Skips top-level statements other than blocks and `source`, such as `instantiate` and `topology`. */
  async parseFile(): Promise<Block[]> {
    const blocks: Block[] = [];
    for (;;) {
      const block = await this.parseBlock(0);
      const sourced = block ? [block] : await this.parseSource();
      if (sourced) blocks.push(...sourced);
      else if (!this.match(/\S+/y)) return blocks;
    }
  }

  /** Consumes white space, and then `pattern` if it matches. */
  private match(pattern: RegExp): RegExpExecArray | null {
    for (; /\s/.test(this.text[this.offset] ?? ''); this.offset++) if (this.text[this.offset] === '\n') this.line++;
    pattern.lastIndex = this.offset;
    const found = pattern.exec(this.text);
    if (found) this.offset = pattern.lastIndex;
    this.line += (found?.[0].split('\n').length ?? 1) - 1;
    return found;
  }

  private throwSyntaxError(expected: string): never {
    const found = this.text.slice(this.offset, this.offset + 30).split('\n')[0];
    throw new InputError(
      `${this.path}, line ${this.line}: expected ${expected}, found ${found ? `"${found}"` : 'the end of the file'}`,
    );
  }

  private async parseSource(): Promise<Block[] | null> {
    const name = this.match(/source[ \t]+([^\s,\]}]+)/y)?.[1];
    if (!name) return null;
    if (++this.usage.fileCount > FILES_MAX)
      throw new InputError(`${this.path}, line ${this.line}: over ${FILES_MAX} files are sourced; look for a cycle`);
    return new Parser(...(await readReferencedFile(name, this.path, this.line)), this.usage).parseFile();
  }

  private async parseBlock(depth: number): Promise<Block | null> {
    const header = this.match(/(\w+)(?:[ \t]+([^\s{},=]+))?\s*\{/y);
    if (!header) return null;
    const block = new Block(header[1], header[2] ?? '', this.path, this.line);
    while (!this.match(/\}/y)) {
      const name = this.match(/([^=\n{}[\],]+)=/y)?.[1] ?? this.throwSyntaxError('NAME = VALUE or "}"');
      const { line } = this;
      block.addParameter(name.trim(), await this.parseValue(depth + 1), line);
      this.match(/,/y);
    }
    return block;
  }

  private async parseValue(depth: number): Promise<ParameterValue> {
    if (depth > DEPTH_MAX) this.throwSyntaxError(`at most ${DEPTH_MAX} levels of nesting`);
    if (!this.match(/\[/y)) {
      const sourced = await this.parseSource();
      if (sourced) return sourced[0] ?? this.throwSyntaxError('a block in the sourced file');
      return (
        (await this.parseBlock(depth)) ?? this.match(/[^=\n{}[\],]+/y)?.[0].trim() ?? this.throwSyntaxError('a value')
      );
    }
    const items: ParameterValue[] = [];
    while (!this.match(/\]/y)) {
      items.push(await this.parseValue(depth + 1));
      this.match(/,/y);
    }
    return items;
  }
}

/** Returns the top-level blocks of `text`, and of the files that it sources. */
export function parseParameterFile(text: string, path: string): Promise<Block[]> {
  return new Parser(text, path, { fileCount: 1 }).parseFile();
}
