import { after, later, NO_STAMP, type Stamp } from '../../runtime/memory/clock.js';
import { NIL } from '../../runtime/memory/heap.js';
import { fenceLoads } from '../../runtime/memory/ordering.js';
import { committedOf } from '../../runtime/storage/record.js';
import { type Access, OUTDATED, UNREAD } from '../../runtime/transaction/access.js';
import { DONE, type Step } from '../../runtime/transaction/step.js';
import { BEING_CHANGED, CHANGED, OptimisticProtocol } from './optimistic.js';

/**
 * TicToc (Yu et al., 2016). A version is valid from its write stamp to its read stamp. A commit
 * takes the earliest time at which its reads and writes all fit, stretching reads to reach it; so
 * a read that has since been overwritten may still do.
 */
export default class TicToc extends OptimisticProtocol {
  override read(access: Access): Step {
    // Taken first, the read stamp is this version's or a lower one's, and so never says too much.
    const readStamp = this.txn.session.versions.readStamp(committedOf(access.record));
    fenceLoads();
    const step = super.read(access);
    access.seenUntil = later(readStamp, access.seen);
    return step;
  }

  override validate(): Step {
    return this.stretchReadsTo(this.earliestForReads());
  }

  override prepare(): Step {
    const step = this.lockWrites();
    if (step !== DONE) return step;
    this.txn.stamp = later(this.earliestForReads(), this.earliestForWrites());
    return this.stretchReadsTo(this.txn.stamp);
  }

  private earliestForReads(): Stamp {
    const { accesses, scans } = this.txn;
    let stamp = NO_STAMP;
    for (let i = 0; i < accesses.count; i++) stamp = later(stamp, accesses.at(i).seen);
    // A scan has also seen every delete whose record was gone by then.
    for (const { table } of scans) stamp = later(stamp, table.writeFloor.now());
    return stamp;
  }

  private earliestForWrites(): Stamp {
    const { records, versions } = this.txn.session;
    let stamp = NO_STAMP;
    for (const { record } of this.txn.writes) {
      const version = committedOf(record);
      records.latch(record);
      stamp = later(stamp, after(later(versions.writeStamp(version), versions.readStamp(version))));
      records.unlatch(record);
    }
    return stamp;
  }

  private stretchReadsTo(stamp: Stamp): Step {
    const { txn } = this;
    const { records } = txn.session;
    txn.retrace(stamp);
    for (let i = 0; i < txn.accesses.count; i++) {
      const access = txn.accesses.at(i);
      if (access.seen === OUTDATED) return txn.abort(CHANGED, access.record);
      if (access.seen === UNREAD || access.seenUntil >= stamp) continue;
      records.latch(access.record);
      const step = this.stretch(access, stamp);
      records.unlatch(access.record);
      if (step !== DONE) return step;
    }
    return DONE;
  }

  private stretch(access: Access, stamp: Stamp): Step {
    const { txn } = this;
    const { versions } = txn.session;
    const version = committedOf(access.record);
    if (txn.hasChanged(access)) return txn.abort(CHANGED, access.record);
    // The version that this commit replaces must end before `stamp`, not at it.
    if (access.draft !== NIL || versions.readStamp(version) >= stamp) return DONE;
    if (this.isLockedByAnother(access)) return txn.abort(BEING_CHANGED, access.record);
    versions.setReadStamp(version, stamp);
    return DONE;
  }
}
