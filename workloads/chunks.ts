const CHUNK = 256;

/** Splits the numbers below `total` into short runs, and visits those that are one client's share. */
export function forEachChunk(
  total: number,
  visit: (from: number, to: number) => void,
  { index, count } = { index: 0, count: 1 },
): void {
  const end = Math.floor((total * (index + 1)) / count);
  for (let from = Math.floor((total * index) / count); from < end; from += CHUNK) {
    visit(from, Math.min(from + CHUNK, end));
  }
}
