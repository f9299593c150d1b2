const neverNotified = new Int32Array(new SharedArrayBuffer(4));

/** The kernel oversleeps by about this much, so shorter pauses spin. */
const SHORTEST_SLEEP_MS = 0.05;

export const isBrief = (ms: number) => ms < SHORTEST_SLEEP_MS;

/** Blocks this thread for about `ms`. */
export function sleep(ms: number, spins = isBrief(ms)): void {
  if (!spins) {
    Atomics.wait(neverNotified, 0, 0, ms);
    return;
  }
  const until = performance.now() + ms;
  while (performance.now() < until);
}
