/**
 * Links the sources into a few files. A replay then loads four of ours in place of 150, and V8 folds constants
 * and helpers that it would otherwise fetch from another module at every use.
 */
import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { defineConfig, type OutputAsset, type OutputChunk, type Plugin } from 'rolldown';

/** npm scripts run in the package root. */
const ROOT = process.cwd();
const OUT = join(ROOT, 'dist');

/** Modules that are run or imported by path. Each keeps its relative path under `dist`. */
const ENTRIES = [
  'scripts/eraid',
  'scripts/index',
  'scripts/start',
  'scripts/commands/replay-worker',
  'scripts/commands/sweep/worker',
  'scripts/serve/watch/worker',
  'scripts/dev/with-slurm',
  'scripts/commands/sweep/task',
  'scripts/reproduce/eraid/study',
  'scripts/dev/bench/main',
  'scripts/dev/bench/traces',
];

/** Makes `import.meta.url` the module's unbundled path under `dist`, and URLs relative to it name `.js` files. */
const moduleUrlPlugin: Plugin = {
  name: 'own-urls',
  transform: {
    filter: { code: 'import.meta.url' },
    handler(code, id) {
      const path = relative(ROOT, id).replace(/\.ts$/, '.js');
      return code
        .replace(/\.ts(?=['"], import\.meta\.url)/g, '.js')
        .replaceAll('import.meta.url', `new URL("dist:${path}", import.meta.url).href`);
    },
  },
  renderChunk: (code, { fileName }) =>
    code.replace(/"dist:([^"]+)"/g, (_, path) => JSON.stringify(relative(dirname(fileName), path))),
};

function getContent(file: OutputChunk | OutputAsset): Buffer {
  return Buffer.from(file.type === 'chunk' ? file.code : file.source);
}

/** `npm start` builds while another eraid may be loading these files, and a sweep's keys digest all that are there. */
const skipUnchangedPlugin: Plugin = {
  name: 'changes-only',
  generateBundle(_, bundle) {
    for (const name of existsSync(OUT) ? readdirSync(OUT, { recursive: true, encoding: 'utf8' }) : []) {
      if (!/\.js$/.test(name)) continue;
      const file = bundle[name];
      if (!file) rmSync(join(OUT, name));
      else if (readFileSync(join(OUT, name)).equals(getContent(file))) delete bundle[name];
    }
  },
};

export default defineConfig({
  input: Object.fromEntries(ENTRIES.map((entry) => [entry, join(ROOT, `${entry}.ts`)])),
  external: /^[^./]/,
  platform: 'node',
  plugins: [moduleUrlPlugin, skipUnchangedPlugin],
  // A declared field would start as undefined, and V8 would then box every double stored in it. tsconfig.json keeps such
  // fields, as Node does, and would override this.
  tsconfig: false,
  transform: { assumptions: { setPublicClassFields: true }, typescript: { removeClassFieldsWithoutInitializer: true } },
  optimization: { inlineConst: { mode: 'all', pass: 4 } },
  output: {
    dir: OUT,
    chunkFileNames: 'chunks/[name].js',
    comments: false,
    codeSplitting: {
      // Each group takes in all that it imports, and `--help` needs only the first.
      groups: [
        { name: 'cli', test: /scripts\/report\/terminal|firmware\/errors/, priority: 2 },
        // The thread behind `--http` needs these, and would otherwise hold a copy of the whole core.
        {
          name: 'figures',
          test: /scripts\/(report\/(report|csv|time-axis)|replay\/(report\/states|totals))\.ts|firmware\/models\/limits/,
          priority: 1,
        },
        // Pages embed the source text of these modules, whose references to each other must keep their names.
        { name: 'browser', test: /scripts\/(report\/browser\/|serve\/watch\/client)/ },
        { name: 'core', test: /scripts\/commands\/(replay|validate|compare)\.ts/ },
      ],
    },
  },
});
