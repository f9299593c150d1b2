const idle = new Int32Array(new SharedArrayBuffer(4));

/** Gives up the core, so that another thread gets in between two operations. */
export function pause(ms = 0.01) {
  Atomics.wait(idle, 0, 0, ms);
}

/** Blocks until there have been `count` arrivals at this word. Later ones pass at once. */
export function meet(words, at, count) {
  Atomics.add(words, at, 1);
  Atomics.notify(words, at);
  for (let seen = Atomics.load(words, at); seen < count; seen = Atomics.load(words, at)) {
    Atomics.wait(words, at, seen);
  }
}
