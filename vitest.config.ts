import { defineConfig } from 'vitest/config';

// Worker threads cannot load TypeScript on Node 20, so tests run the built code, as Node loads it.
export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    server: { deps: { external: [/\/dist\//] } },
    // The tests bring their own threads, and need the cores in order to race.
    fileParallelism: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
