import type { LockRef } from '../../runtime/locks/lock-queue.js';
import {
  combine,
  covers,
  EXCLUSIVE,
  IS,
  IX,
  type LockMode,
  NO_LOCK,
  SHARED,
} from '../../runtime/locks/modes.js';
import { committedOf } from '../../runtime/storage/record.js';
import type { TableStore } from '../../runtime/storage/table-store.js';
import type { Access } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import { DATABASE, Hierarchy, LEVELS, PAGE, RECORD, TABLE } from './hierarchy.js';
import { LockingProtocol } from './locking.js';

/**
 * Multiple-granularity locking (Gray et al., 1975). A lock covers all that lies beneath it, and
 * intention locks mark the way down to it. Locks go newest first, which is from the leaves up.
 */
export default class MultipleGranularity extends LockingProtocol {
  private readonly hierarchy = new Hierarchy(this.txn.session);
  private readonly finest = LEVELS.indexOf(String(this.settings.granularity));
  private readonly escalateAfter = Number(this.settings.escalateAfter);
  /** For each table, how many locks are held at the finest level. */
  private readonly fineLocks = new Int32Array(this.txn.session.tables.length);

  read(access: Access, forUpdate: boolean): Step {
    const step = this.lockItem(access, forUpdate ? EXCLUSIVE : SHARED);
    if (step === DONE) this.txn.readVersion(access, committedOf(access.record));
    return step;
  }

  override write(access: Access): Step {
    return this.lockItem(access, EXCLUSIVE);
  }

  override writesInPlace(): boolean {
    return true;
  }

  /** A range has no place in the hierarchy, so a scan locks its table, gaps and all. */
  override beginScan(table: TableStore): Step {
    if (this.finest === DATABASE) return this.lockNode(this.hierarchy.database, SHARED);
    return (
      this.lockNode(this.hierarchy.database, IS) ||
      this.lockNode(this.hierarchy.table(table), SHARED)
    );
  }

  override end(): void {
    this.hierarchy.forgetModes();
    this.fineLocks.fill(0);
  }

  override nameOf(item: number): string | undefined {
    return this.hierarchy.nameOf(item);
  }

  private lockItem(access: Access, mode: LockMode): Step {
    if (covers(access.mode, mode)) return DONE;
    const { table } = access;
    const escalated = this.fineLocks[table.id] >= this.escalateAfter;
    const target = escalated ? TABLE : this.finest;
    for (let level = DATABASE; level <= Math.min(target, PAGE); level++) {
      const node = this.hierarchy.above(access, level);
      const held = this.hierarchy.modeOf(node);
      if (covers(held, mode)) return DONE;
      const step = this.lockNode(node, level === target ? mode : intentionFor(mode));
      if (step !== DONE) return step;
      if (level === target && level === PAGE && held === NO_LOCK) this.fineLocks[table.id]++;
    }
    if (target !== RECORD) return DONE;
    const fresh = access.mode === NO_LOCK;
    const step = this.lockRecord(access, mode);
    if (step === DONE && fresh) this.fineLocks[table.id]++;
    return step;
  }

  private lockNode(node: LockRef, mode: LockMode): Step {
    const held = this.hierarchy.modeOf(node);
    if (covers(held, mode)) return DONE;
    const step = this.lock(node, mode);
    if (step === DONE) this.hierarchy.setMode(node, combine(held, mode));
    return step;
  }
}

function intentionFor(mode: LockMode): LockMode {
  return mode === SHARED ? IS : IX;
}
