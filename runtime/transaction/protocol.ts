import { LockpointError, messageOf } from '../errors.js';
import type { GapRef } from '../storage/gap.js';
import type { RecordRef } from '../storage/record.js';
import type { TableStore } from '../storage/table-store.js';
import type { Access } from './access.js';
import { DONE, type Step } from './step.js';
import type { Transaction } from './transaction.js';

/** The choices that a protocol's name carried, checked and with their defaults filled in. */
export type Settings = Readonly<Record<string, string | number>>;

/** Which protocol a thread is to load: a module whose default export is a `ProtocolClass`. */
export interface ProtocolChoice {
  readonly module: string;
  readonly settings: Settings;
}

export type ProtocolClass = new (txn: Transaction, settings: Settings) => Protocol;

/**
 * A concurrency-control protocol: the policy alone. One instance serves one thread's transactions,
 * one after another.
 *
 * No step blocks. It answers DONE, `txn.wait(…)` or `txn.abort(…)`. After a wait the same step is
 * taken again, perhaps before anything has changed, so it must be safe to repeat.
 *
 * The runtime does the rest. It serves a transaction's reads of its own writes, holds a commit back
 * for its sources, installs drafts after `prepare`, and at the end withdraws drafts, releases locks
 * and wakes whoever was waiting.
 */
export abstract class Protocol {
  /** Whether an install keeps the version that it replaces, for running transactions to read. */
  readonly keepsOldVersions: boolean = false;
  /** Whether a read can need what was there when the transaction began, and has gone since. */
  readonly readsThePast: boolean = true;

  constructor(
    protected readonly txn: Transaction,
    protected readonly settings: Settings,
  ) {}

  begin(): Step {
    return DONE;
  }

  /** Chooses a version, and hands it over with `txn.readCommitted`, `readVersion` or `readDirty`. */
  abstract read(access: Access, forUpdate: boolean): Step;

  /** Admits `access.draft`, which is private unless this calls `txn.publish`. */
  write(_access: Access): Step {
    return DONE;
  }

  /**
   * Whether a write counts as made once it is admitted, and not only at commit. Immediate logging
   * then logs it, and publishes its draft if the protocol has not.
   */
  writesInPlace(): boolean {
    return false;
  }

  /** A scan of the table starts. A `read` of each record and a `readGap` of each gap follow. */
  beginScan(_table: TableStore): Step {
    return DONE;
  }

  /** A protocol that guards nothing here can still check gaps at commit, with `txn.retrace`. */
  readGap(_gap: GapRef): Step {
    return DONE;
  }

  /** The transaction will take no new key, nor write this one; nor read it, unless `keepRead`. */
  release(_access: Access, _keepRead: boolean): void {}

  /** Asked now and then in a long transaction: can what it has read so far still be true? */
  validate(): Step {
    return DONE;
  }

  /**
   * Decides whether to commit, and may set `txn.stamp`. It is also asked, with the writes dropped,
   * before a procedure's error is believed.
   */
  prepare(): Step {
    return DONE;
  }

  /** Runs after every attempt: once its drafts are installed or gone, before its locks go. */
  end(_committed: boolean): void {}

  /** The access that a wait or an abort was about, given its record. */
  accessOf(record: RecordRef): Access | undefined {
    return this.txn.accesses.find(record);
  }

  /** What to call, in an explanation, a lock of the protocol's own. */
  nameOf(_item: number): string | undefined {
    return undefined;
  }
}

export async function loadProtocol(choice: ProtocolChoice): Promise<ProtocolClass> {
  try {
    const module: { default: ProtocolClass } = await import(choice.module);
    if (typeof module.default === 'function') return module.default;
    throw new Error('its default export is not a class');
  } catch (cause) {
    const why = `cannot load the protocol in ${choice.module}: ${messageOf(cause)}`;
    throw new LockpointError('INVALID_ARGUMENT', why, { cause });
  }
}
