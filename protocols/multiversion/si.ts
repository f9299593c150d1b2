import { after, NO_STAMP, type Stamp } from '../../runtime/memory/clock.js';
import { NIL } from '../../runtime/memory/heap.js';
import { committedOf } from '../../runtime/storage/record.js';
import type { Access } from '../../runtime/transaction/access.js';
import { Protocol } from '../../runtime/transaction/protocol.js';
import { type Cause, DONE, type Step } from '../../runtime/transaction/step.js';

const SECOND_COMMITTER: Cause = {
  reason: 'write-conflict',
  why: '{item} was changed by {writer} since its snapshot, and the first committer wins',
};
const COMMITTING = '{rival} is committing a write to {item}';

/**
 * Snapshot isolation. A commit claims its records by publishing its drafts, and only then takes its
 * stamp. So a snapshot that includes a commit finds each of its writes installed, or there to wait for.
 */
export default class SnapshotIsolation extends Protocol {
  override readonly keepsOldVersions = true;
  protected snapshot: Stamp = NO_STAMP;

  override begin(): Step {
    this.snapshot = this.txn.session.clock.now();
    return DONE;
  }

  read(access: Access): Step {
    const { txn, snapshot } = this;
    const { records, store } = txn.session;
    const { record } = access;
    if (records.drafts(record) === NIL && txn.readCommitted(access) <= snapshot) return DONE;
    let step: Step = DONE;
    records.latch(record);
    const draft = store.draftAsOf(record, snapshot);
    if (draft === NIL) txn.readVersion(access, store.committedAsOf(record, snapshot));
    else step = txn.waitForWriter(record, draft, COMMITTING);
    records.unlatch(record);
    return step;
  }

  /** A write that has already lost need not wait for its commit to be told. */
  override write(access: Access): Step {
    const written = this.txn.session.versions.writeStamp(committedOf(access.record));
    return written > this.snapshot ? this.txn.abort(SECOND_COMMITTER, access.record) : DONE;
  }

  override prepare(): Step {
    const { txn } = this;
    const step = this.claimWrites();
    if (step === DONE && txn.writes.length > 0) txn.stamp = txn.session.clock.tick();
    return step;
  }

  protected claimWrites(): Step {
    const { txn } = this;
    const { records, clock } = txn.session;
    if (txn.writes.length === 0) return DONE;
    const earliestCommit = after(clock.now());
    for (const access of txn.writesInOrder()) {
      if (access.published !== NIL) continue;
      records.latch(access.record);
      const rival = records.drafts(access.record);
      const step =
        rival === NIL ? this.write(access) : txn.waitForWriter(access.record, rival, COMMITTING);
      if (step === DONE) txn.publish(access, earliestCommit);
      records.unlatch(access.record);
      if (step !== DONE) return step;
    }
    return DONE;
  }
}
