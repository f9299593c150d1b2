import type { LockRef } from '../../runtime/locks/lock-queue.js';
import { type LockMode, NO_LOCK } from '../../runtime/locks/modes.js';
import type { TableStore } from '../../runtime/storage/table-store.js';
import type { Access } from '../../runtime/transaction/access.js';
import type { Session } from '../../runtime/transaction/session.js';

export const LEVELS = ['database', 'table', 'page', 'record'];
export const [DATABASE, TABLE, PAGE, RECORD] = LEVELS.keys();

/** A page is 64 consecutive integer keys. Other keys are dealt to pages by their hash. */
const PAGE_BITS = 6;
const MOST_PAGES = 2 ** 14;
/** The locks take at most this share of the heap, so in a large table pages share them. */
const HEAP_SHARE = 1 / 256;

/**
 * The locks above the records, in the protocol's shared block.
 *
 *     | database | table 0 | its pages … | table 1 | its pages … |
 */
export class Hierarchy {
  readonly database: LockRef;
  private readonly pages: number;
  private readonly sizeWords: number;
  /** The mode in which this thread's transaction holds each, and which those are. */
  private readonly modes: Uint8Array;
  private readonly held: LockRef[] = [];

  constructor(private readonly session: Session) {
    const tables = session.tables.length;
    this.pages = Math.min(MOST_PAGES, Math.ceil((session.heap.words.length * HEAP_SHARE) / tables));
    this.sizeWords = 1 + tables * (1 + this.pages);
    this.database = session.sharedBlock(this.sizeWords) as number as LockRef;
    this.modes = new Uint8Array(this.sizeWords);
  }

  modeOf(lock: LockRef): LockMode {
    return this.modes[lock - this.database] as LockMode;
  }

  setMode(lock: LockRef, mode: LockMode): void {
    this.modes[lock - this.database] = mode;
    this.held.push(lock);
  }

  forgetModes(): void {
    for (let lock = this.held.pop(); lock !== undefined; lock = this.held.pop()) {
      this.modes[lock - this.database] = NO_LOCK;
    }
  }

  table({ id }: TableStore): LockRef {
    return (this.database + 1 + id * (1 + this.pages)) as LockRef;
  }

  /** The lock at `level` that covers a record. */
  above({ table, record }: Access, level: number): LockRef {
    if (level === DATABASE) return this.database;
    if (level === TABLE) return this.table(table);
    return (this.table(table) + 1 + (table.groupOf(record, PAGE_BITS) % this.pages)) as LockRef;
  }

  nameOf(lock: number): string | undefined {
    const offset = lock - this.database;
    if (offset < 0 || offset >= this.sizeWords) return undefined;
    if (offset === 0) return 'the database';
    return this.session.tables.some((table) => this.table(table) === lock) ? 'the table' : 'a page';
  }
}
