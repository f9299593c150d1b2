import { NO_STAMP, type Stamp } from '../../runtime/memory/clock.js';
import type { GapRef } from '../../runtime/storage/gap.js';
import type { Access } from '../../runtime/transaction/access.js';
import { Protocol } from '../../runtime/transaction/protocol.js';
import { type Cause, DONE, type Step } from '../../runtime/transaction/step.js';

export const READ_BY_YOUNGER: Cause = {
  reason: 'late-write',
  why: '{item} was read by the younger {stamped}',
};
export const UNCOMMITTED = '{item} was written by {rival}, which has not committed';

/**
 * A protocol whose serial order is that of the timestamps that attempts take as they begin. Its
 * rules for a read and a write each run under the record's latch.
 */
export abstract class TimestampOrdering extends Protocol {
  protected timestamp: Stamp = NO_STAMP;

  protected abstract admitRead(access: Access): Step;
  protected abstract admitWrite(access: Access): Step;

  override begin(): Step {
    this.timestamp = this.txn.session.clock.tick();
    this.txn.stamp = this.timestamp;
    return DONE;
  }

  read(access: Access): Step {
    const { records } = this.txn.session;
    records.latch(access.record);
    const step = this.admitRead(access);
    records.unlatch(access.record);
    return step;
  }

  override write(access: Access): Step {
    const { records } = this.txn.session;
    records.latch(access.record);
    const step = this.admitWrite(access);
    records.unlatch(access.record);
    return step;
  }

  override readGap(gap: GapRef): Step {
    this.txn.session.gaps.markRead(gap, this.timestamp);
    return DONE;
  }
}
