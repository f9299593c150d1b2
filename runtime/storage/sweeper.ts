import type { Epoch } from '../memory/epochs.js';
import type { Sweeper } from '../memory/garbage.js';
import { CONDEMNED, committedOf, type RecordRef, type Records, SETTLED } from './record.js';
import type { TableStore } from './table-store.js';
import { PRESENT, type Versions } from './version.js';

/** Clears away absent records: what deletes, reads of missing keys and scans' bounds leave. */
export class RecordSweeper implements Sweeper<RecordRef> {
  constructor(
    private readonly records: Records,
    private readonly versions: Versions,
    private readonly tables: readonly TableStore[],
  ) {}

  condemn(record: RecordRef): boolean {
    this.records.latch(record);
    const absent = this.versions.content(committedOf(record)) !== PRESENT;
    this.records.setState(record, absent ? CONDEMNED : SETTLED);
    this.records.unlatch(record);
    return absent;
  }

  remove(record: RecordRef): boolean {
    return this.tables[this.records.tableId(record)].remove(record);
  }

  removeEarly(record: RecordRef, epoch: Epoch): boolean {
    return this.tables[this.records.tableId(record)].removeEarly(record, epoch);
  }
}
