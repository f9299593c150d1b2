// npm run bench:compare [-- REPEATS]: the comparisons in docs/performance.md. It needs the drivers.
import { alignColumns, thousands } from '../cli/text-table.js';
import { checkPeers } from '../peers/peers.js';
import { measure } from '../sweep/measure.js';
import type { Scenario } from '../sweep/result.js';
import { loadWorkload, parametersOf } from '../sweep/sources.js';
import { median } from '../sweep/summary.js';
import { parseNumber } from '../values.js';
import * as calls from './calls.js';
import { idleMicrosASecond, loadRows } from './footprint.js';

type Contenders = Record<string, () => Promise<number>>;

const repeats = parseNumber('repeats', process.argv[2] ?? '3', { min: 1, whole: true });
const METHOD = {
  seconds: 1,
  repeats,
  seed: 1,
  heapBytes: 2 ** 30,
  timeoutSeconds: 60,
};
const IN_FLIGHT = 256;
const CONTENDED = { theta: 0.9, writeRatio: 0.5 };

function cell(
  protocol: string,
  workload: string,
  workers: number,
  changes: Scenario['params'] = {},
) {
  return async () => {
    const loaded = await loadWorkload(workload);
    const defaults = Object.entries(parametersOf(loaded.workload)).map(([name, p]) => [
      name,
      p.default,
    ]);
    // Each thread compiles its code for itself, so more of them take longer to warm up.
    const method = { ...METHOD, warmupSeconds: Math.max(1, 0.4 * workers) };
    const params = { ...Object.fromEntries(defaults), ...changes };
    const run = await measure(
      { protocol, workload, params, workers, durability: 'off' },
      loaded,
      method,
    );
    if (run.violation) throw new Error(`${protocol} on ${workload}: ${run.violation}`);
    return run.throughput;
  };
}

function against(workload: string, ...peers: string[]): Contenders {
  const others = peers.flatMap((peer) =>
    [1, 2].map((n) => [`${peer}, workers=${n}`, cell(peer, workload, n)]),
  );
  return {
    'silo, workers=2': cell('silo', workload, 2),
    'silo, workers=1': cell('silo', workload, 1),
    ...Object.fromEntries(others),
  };
}

/** The contenders take turns. Each is then shown with how many times faster the first is. */
async function compare(title: string, contenders: Contenders): Promise<void> {
  const rates = Object.keys(contenders).map((): number[] => []);
  for (let repeat = 0; repeat < repeats; repeat++) {
    for (const [i, run] of Object.values(contenders).entries()) rates[i].push(await run());
  }
  const medians = rates.map(median);
  const rows = Object.keys(contenders).map((name, i) => [
    `  ${name}`,
    `${thousands(medians[i])}/s`,
    i > 0 ? `the first is ${(medians[0] / medians[i]).toFixed(2)} × this` : '',
  ]);
  console.log(`${title}\n${alignColumns(rows)}\n`);
}

await checkPeers(['sqlite', 'lmdb'], undefined);
const [small, large] = [await loadRows(200_000), await loadRows(2_000_000)];
const growth = (name: 'bytes' | 'ms') => `${(large[name] / small[name]).toFixed(1)} ×`;
console.log(`A 100-byte row takes ${Math.round(large.bytes / 2_000_000)} bytes of heap.`);
console.log(`Ten times the rows take ${growth('bytes')} the memory and ${growth('ms')} the time.`);
console.log(`An idle database uses ${await idleMicrosASecond()} µs of CPU a second.\n`);

for (const inFlight of [IN_FLIGHT, 1]) {
  await compare(`Calls of a one-key procedure, ${inFlight} in flight`, {
    'db.call': () => calls.oneKeyCalls(inFlight),
    'piscina.run': () => calls.barePiscina(inFlight),
  });
}
await compare('Durable transfers', {
  [`db.call, ${IN_FLIGHT} in flight`]: () => calls.durableTransfers(IN_FLIGHT),
  'sqlite, a commit each': calls.sqliteTransfers,
  [`lmdb batched, ${IN_FLIGHT} in flight`]: () => calls.batchedLmdbTransfers(IN_FLIGHT),
});
for (const protocol of ['silo', '2pl-rigorous:detect']) {
  await compare(`${protocol} at theta=0.9 writeRatio=0.5`, {
    'workers=8': cell(protocol, 'ycsb', 8, CONTENDED),
    'workers=2': cell(protocol, 'ycsb', 2, CONTENDED),
  });
}
await compare('The reference workload', against('ycsb', 'lmdb', 'sqlite'));
await compare('tpcc', against('tpcc', 'sqlite'));
