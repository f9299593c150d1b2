// Real protocols, each with one fault planted. The URL's query chooses the default export.
import BasicLocking from '../../../dist/protocols/locking/basic.js';
import RigorousLocking from '../../../dist/protocols/locking/rigorous.js';
import SnapshotIsolation from '../../../dist/protocols/multiversion/si.js';
import SerializableSnapshots from '../../../dist/protocols/multiversion/ssi.js';
import Silo from '../../../dist/protocols/optimistic/silo.js';
import BasicOrdering from '../../../dist/protocols/timestamp/basic.js';
import { NO_LOCK, SHARED } from '../../../dist/runtime/locks/modes.js';
import { lockOf } from '../../../dist/runtime/storage/record.js';
import { DONE } from '../../../dist/runtime/transaction/step.js';

const FAULTS = {
  skippedValidation: class extends Silo {
    prepare() {
      return this.txn.writes.length === 0 ? DONE : super.prepare();
    }
  },

  earlyUnlock: class extends RigorousLocking {
    read(access, forUpdate) {
      const step = super.read(access, forUpdate);
      if (step !== DONE || access.mode !== SHARED) return step;
      this.txn.session.locks.downgrade(lockOf(access.record), NO_LOCK);
      access.mode = NO_LOCK;
      return DONE;
    }
  },

  missingGapGuard: class extends BasicOrdering {
    readGap() {
      return DONE;
    }
  },

  noCommitDependency: class extends BasicLocking {
    begin() {
      this.txn.readDirty = this.txn.readVersion;
      return super.begin();
    }
  },

  lastCommitterWins: class extends SnapshotIsolation {
    write() {
      return DONE;
    }
  },

  readersLeaveNoMark: class extends SerializableSnapshots {
    leaveReadStamps() {
      return this.txn.writes.length === 0 ? DONE : super.leaveReadStamps();
    }
  },

  /** Only real threads can meet a commit between its validation and its install. */
  ignoredCommitLock: class extends Silo {
    isLockedByAnother() {
      return false;
    }
  },

  undetectedDeadlock: class extends RigorousLocking {
    policy = { blocked: (txn) => txn.wait('') };
  },
};

export default FAULTS[new URL(import.meta.url).search.slice(1)];
