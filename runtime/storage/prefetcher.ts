import { NIL } from '../memory/heap.js';
import { EncodedKey } from './key.js';
import type { RecordRef } from './record.js';
import type { TableStore } from './table-store.js';

/** About as many cache misses as a core keeps in flight. */
const BATCH = 32;

/**
 * Warms the cache for lookups to come. A lookup misses twice, in the index and then in the record;
 * touching all the index entries and then all the records lets each kind of miss overlap.
 */
export class Prefetcher {
  /** Never read. It keeps the compiler from dropping the loads. */
  touched = 0;
  private count = 0;
  private readonly key = new EncodedKey();
  private readonly tables: TableStore[] = [];
  private readonly hashes = new Int32Array(BATCH);
  private readonly records = new Int32Array(BATCH);

  get full(): boolean {
    return this.count === BATCH;
  }

  /** If `key` is none, this throws and forgets the batch. */
  add(table: TableStore, key: unknown): void {
    const index = this.count;
    this.count = 0;
    this.hashes[index] = this.key.set(key).hash;
    this.tables[index] = table;
    this.count = index + 1;
  }

  /** Touches the keys added since last time, and returns how many they were. */
  run(): number {
    const { count, tables, hashes, records } = this;
    let touched = 0;
    for (let i = 0; i < count; i++) records[i] = tables[i].guess(hashes[i]);
    for (let i = 0; i < count; i++) {
      if (records[i] !== NIL) touched ^= tables[i].touch(records[i] as RecordRef);
    }
    this.touched = touched;
    this.count = 0;
    return count;
  }
}
