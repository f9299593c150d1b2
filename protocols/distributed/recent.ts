import { DEADLINE_MS } from './site.js';

const KEEP_MS = 2 * DEADLINE_MS;

/** What a site has lately done, to meet a repeated message with. It saves work, and proves nothing. */
export class Recent<Key, Value> {
  private newer = new Map<Key, Value>();
  private older = new Map<Key, Value>();
  private turnedAt = -Infinity;

  get(key: Key): Value | undefined {
    return this.newer.get(key) ?? this.older.get(key);
  }

  set(key: Key, value: Value): void {
    this.newer.set(key, value);
  }

  forgetOld(now: number): void {
    if (now - this.turnedAt < KEEP_MS) return;
    [this.older, this.newer, this.turnedAt] = [this.newer, new Map(), now];
  }
}
