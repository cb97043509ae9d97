import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { eraid } from './support/cli.ts';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const MANUAL = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
const PAGES = ['README.md', 'CONTRIBUTING.md', 'CHANGELOG.md', ...MANUAL.map((name) => join('docs', name))];
const FENCE = /^```(\w*)\n(.*?)^```$/gms;

const matches = (text, pattern) => Array.from(text.matchAll(pattern), (match) => match[1]);

function read(page) {
  const text = readFileSync(join(ROOT, page), 'utf8');
  const prose = text.replace(FENCE, '');
  const shell = [...text.matchAll(FENCE)].filter(([, language]) => language === 'sh').map(([, , body]) => body);
  return {
    prose,
    spans: matches(prose, /`([^`]+)`/g),
    shellLines: shell.join('').replaceAll('\\\n', '').split('\n'),
  };
}

/** As GitHub makes them. */
function anchorsOf(page) {
  return matches(read(page).prose, /^#+ (.*)$/gm).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function linksOf(page) {
  return matches(read(page).prose, /\]\((?!https?:)([^)]+)\)/g).map((link) => {
    const [path, anchor] = link.split('#');
    return { link, target: path ? join(dirname(page), path) : page, anchor };
  });
}

const helps = new Map();

/** The subcommands and flags that `eraid WORDS --help` lists. */
function helpOf(words) {
  const key = words.join(' ');
  if (!helps.has(key)) {
    const { stdout } = eraid([...words, '--help']);
    helps.set(key, {
      commands: matches(stdout.split('\nCommands:\n')[1] ?? '', /^ {2}([a-z-]+)/gm),
      flags: matches(stdout, /^ {2}(-[\w-]+)/gm).concat(matches(stdout, /^ {2}-\w, (--[\w-]+)/gm)),
    });
  }
  return helps.get(key);
}

/** The words of an eraid command that name no subcommand or flag of it. */
function unknownIn(words, path = []) {
  const { commands, flags } = helpOf(path);
  const [first, ...rest] = words;
  if (commands.includes(first)) return unknownIn(rest, [...path, first]);
  if (commands.length > 0 && /^[a-z]/.test(first ?? '')) return [first];
  return words.map((word) => word.split('=')[0]).filter((word) => /^--?[a-z]/.test(word) && !flags.includes(word));
}

test.each(PAGES)('the links of %s, and the source paths that it names, lead somewhere', (page) => {
  const broken = linksOf(page).filter(
    ({ target, anchor }) => !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor)),
  );
  expect(broken.map(({ link }) => link)).toEqual([]);
  const paths = read(page).spans.filter((span) => /^(firmware|devices|scripts|test)\/[\w./-]*$/.test(span));
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test('the README links to every page', () => {
  const targets = linksOf('README.md').map(({ target }) => target);
  expect(PAGES.filter((page) => !targets.includes(page))).toEqual(['README.md']);
});

test.each(PAGES)('the eraid commands of %s use flags that exist', (page) => {
  const { spans, shellLines } = read(page);
  const commands = [...spans, ...shellLines].flatMap((line) =>
    matches(line.replace(/'[^']*'|(^| )#.*/g, ''), /(?:^| )eraid ([^|&;]+)/g),
  );
  expect(commands.flatMap((command) => unknownIn(command.trim().split(/\s+/)))).toEqual([]);
});

test('a misspelt command or flag is noticed', () => {
  expect(unknownIn(['trace', 'stat'])).toEqual(['stat']);
  expect(unknownIn(['trace', 'stats', '-', '--json', '--policy=x'])).toEqual(['--policy']);
});
