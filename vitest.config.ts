import { defineConfig } from 'vitest/config';

// The time-outs only catch a hang. Speed is the business of the benchmarks.
export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    // Pages embed the source text of these modules, so Node must load them without Vitest's import rewriting.
    server: { deps: { external: [/scripts\/(report\/browser\/|serve\/watch\/client)/] } },
  },
});
