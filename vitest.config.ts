import { defineConfig } from 'vitest/config';

/** These race no threads against each other, so they can share the cores. */
const SIDE_BY_SIDE = [
  'test/bench/check/*.test.ts',
  'test/bench/{cluster,micro,report}.test.ts',
  'test/bench/peers/table-api.test.ts',
  'test/faults/{damaged-folder,full-heap}.test.ts',
  'test/protocols/distributed/*.test.ts',
  'test/runtime/{api,locks,log}/*.test.ts',
  'test/runtime/models/!(races).test.ts',
  'test/runtime/storage/{codecs,columns,model}.test.ts',
  'test/workloads/{distributions,generators}.test.ts',
  'test/{layers,package}.test.ts',
];

// Worker threads cannot load TypeScript on Node 20, so tests run the built code, as Node loads it.
const common = {
  server: { deps: { external: [/\/dist\//] } },
  testTimeout: 120_000,
  hookTimeout: 120_000,
};

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...common,
          name: 'side-by-side',
          include: SIDE_BY_SIDE,
          maxWorkers: 3,
          sequence: { groupOrder: 1 },
        },
      },
      {
        test: {
          ...common,
          name: 'racing',
          include: ['test/**/*.test.ts'],
          exclude: SIDE_BY_SIDE,
          maxWorkers: 1,
          sequence: { groupOrder: 2 },
        },
      },
    ],
  },
});
