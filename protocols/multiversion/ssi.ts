import { NO_STAMP, type Stamp } from '../../runtime/memory/clock.js';
import { NIL } from '../../runtime/memory/heap.js';
import { latch, unlatch } from '../../runtime/memory/latch.js';
import { committedOf } from '../../runtime/storage/record.js';
import { UNREAD } from '../../runtime/transaction/access.js';
import { type Cause, DONE, type Step } from '../../runtime/transaction/step.js';
import SnapshotIsolation from './si.js';

const PIVOT: Cause = {
  reason: 'dangerous-structure',
  why: 'another missed its write of {item}, and it missed a write by {stamped}, which committed first',
};
const MISSED_A_PIVOT: Cause = {
  reason: 'dangerous-structure',
  why: 'it missed a write of {item} whose writer had missed one by {stamped}, which committed first',
};

/**
 * Serializable snapshot isolation (Cahill et al., 2008). Every cycle that snapshots allow has two
 * read-write dependencies in a row, `in → pivot → out`, each a reader that missed a write.
 *
 * As in PostgreSQL, that is a danger only if `out` commits first of the three; and, where `in` has
 * no writes, before its snapshot. So it is looked for as the later of `in` and `pivot` commits, in
 * what the earlier left behind: read stamps, or a note on the versions that it replaced.
 */
export default class SerializableSnapshots extends SnapshotIsolation {
  /** Held from the check to the end of the install. So no version changes under the check. */
  private readonly commitLatch = this.txn.session.sharedBlock(1);
  private committing = false;

  override prepare(): Step {
    const step = this.claimWrites();
    if (step !== DONE) return step;
    if (!this.committing) latch(this.txn.session.heap.words, this.commitLatch);
    this.committing = true;
    return this.checkDependencies() || this.leaveReadStamps();
  }

  override end(): void {
    if (this.committing) unlatch(this.txn.session.heap.words, this.commitLatch);
    this.committing = false;
  }

  private checkDependencies(): Step {
    const { txn, snapshot } = this;
    const { store, versions } = txn.session;
    const dangerUntil = txn.writes.length > 0 ? Infinity : snapshot;
    let firstOut = Infinity;
    txn.retrace();
    for (let i = 0; i < txn.accesses.count; i++) {
      const { record, seen } = txn.accesses.at(i);
      const missed = seen === UNREAD ? NIL : store.committedAfter(record, snapshot);
      if (missed === NIL) continue;
      const itsOut = versions.note(versions.older(missed));
      if (itsOut !== NO_STAMP && itsOut <= dangerUntil) {
        return txn.abort(MISSED_A_PIVOT, record, itsOut);
      }
      firstOut = Math.min(firstOut, versions.writeStamp(missed));
    }
    if (firstOut === Infinity) return DONE;
    for (const { record, draft } of txn.writes) {
      const lastIn = versions.readStamp(committedOf(record));
      if (lastIn >= firstOut) return txn.abort(PIVOT, record, firstOut);
      versions.setNote(draft, firstOut as Stamp);
    }
    return DONE;
  }

  private leaveReadStamps(): Step {
    const { txn, snapshot } = this;
    const { versions, clock } = txn.session;
    txn.stamp = txn.writes.length > 0 ? clock.tick() : snapshot;
    txn.retrace(txn.stamp);
    for (let i = 0; i < txn.accesses.count; i++) {
      const { record, seen } = txn.accesses.at(i);
      const version = committedOf(record);
      if (seen !== UNREAD && versions.writeStamp(version) <= snapshot) {
        versions.raiseReadStamp(version, txn.stamp);
      }
    }
    return DONE;
  }
}
