/** The structure that `npm run structure` enforces. Type-only imports count like any other. */

/** Within each layer, a directory imports only from the rows below its own. Files at a layer's top are not restricted. */
const LAYERS = {
  scripts: [
    ['commands'],
    ['reproduce'],
    ['simulators'],
    ['serve', 'sweep', 'advise', 'inspect'],
    ['array'],
    ['replay'],
    ['options', 'report'],
  ],
  devices: [['trace'], ['synthetic'], ['workload'], ['clock', 'disk', 'media', 'nbd'], ['input']],
  firmware: [
    ['controller'],
    ['baseline'],
    ['recovery'],
    ['persistence'],
    ['cache'],
    ['placement'],
    ['members'],
    ['policy'],
    ['models'],
    ['lines'],
    ['layout'],
    ['simd'],
  ],
};

const rowRules = Object.entries(LAYERS).flatMap(([layer, rows]) => [
  ...rows.flatMap((row, index) =>
    row.map((directory) => ({
      name: 'only-rows-below',
      from: { path: `^${layer}/${directory}/` },
      to: {
        path: `^${layer}/(${rows
          .slice(0, index + 1)
          .flat()
          .join('|')})/|^scripts/[^/]+$`,
        pathNot: `^${layer}/${directory}/`,
      },
    })),
  ),
  {
    name: 'directory-without-a-row',
    from: { path: `^${layer}/[^/]+/`, pathNot: `^${layer}/(dev|${rows.flat().join('|')})/` },
    to: {},
  },
]);

const rules = [
  { name: 'no-file-loop', from: {}, to: { circular: true } },
  { name: 'no-directory-loop', scope: 'folder', from: {}, to: { circular: true } },
  { name: 'firmware-stands-alone', from: { path: '^firmware/' }, to: { path: '^(devices|scripts)/' } },
  { name: 'devices-below-scripts', from: { path: '^devices/' }, to: { path: '^scripts/' } },
  { name: 'nothing-imports-dev', from: { pathNot: '^scripts/dev/' }, to: { path: '^scripts/dev/' } },
  { name: 'unresolved', from: {}, to: { couldNotResolve: true, path: '^[.]' } },
  ...rowRules,
];

export default {
  forbidden: rules.map((rule) => ({ severity: 'error', ...rule })),
  options: { tsPreCompilationDeps: true, exclude: 'node_modules', moduleSystems: ['es6'] },
};
