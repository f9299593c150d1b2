/** For each writer, how many of its writes have been seen. */
export type VectorClock = Readonly<Record<string, number>>;

/** Whether `later` has seen all that `earlier` has. If neither descends from the other, they conflict. */
export function descends(later: VectorClock, earlier: VectorClock): boolean {
  return Object.entries(earlier).every(([writer, count]) => (later[writer] ?? 0) >= count);
}

/** The least clock that descends from all of these. */
export function join(clocks: readonly VectorClock[]): VectorClock {
  const joined: Record<string, number> = {};
  for (const [writer, count] of clocks.flatMap(Object.entries)) {
    joined[writer] = Math.max(joined[writer] ?? 0, count);
  }
  return joined;
}
