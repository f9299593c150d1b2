import type { Declare } from '../../../runtime/api/types.js';
import { invalid, overLimit } from '../../../runtime/errors.js';
import {
  byTransaction,
  isEnd,
  isLocking,
  isWrite,
  itemsOf,
  keyOf,
  type Operation,
  type Schedule,
  touches,
} from '../schedule/schedule.js';

export const TABLE = 'items';
const MAX_TRANSACTIONS = 200;

export interface Release {
  readonly item: string;
  readonly keepRead: boolean;
}

/** A schedule made ready to run, with all that follows from knowing each transaction beforehand. */
export class Script {
  /** Without locks, since a protocol takes its own; and with a commit for each that has no end. */
  readonly operations: Operation[];
  readonly programs: Map<number, Operation[]>;
  readonly items: string[];
  /** The items that exist at the start, with their values if given. */
  readonly initial: ReadonlyMap<string, string | undefined>;
  /** What a transaction can let go once it has done an operation. */
  readonly releases = new Map<Operation, Release[]>();

  constructor(schedule: Schedule) {
    this.items = itemsOf(schedule);
    this.initial = schedule.initial ?? new Map(this.items.map((item) => [item, undefined]));
    this.operations = schedule.operations.filter((operation) => !isLocking(operation));
    for (const [txn, program] of byTransaction(this.operations)) {
      if (!program.some(isEnd)) this.operations.push({ txn, kind: 'commit', item: '' });
    }
    this.programs = byTransaction(this.operations);
    if (this.programs.has(0)) {
      throw invalid('T0 stands for the initial values here, so number the transactions from 1');
    }
    if (this.programs.size > MAX_TRANSACTIONS) {
      throw overLimit(`a replay has at most ${MAX_TRANSACTIONS} transactions`);
    }
    for (const program of this.programs.values()) this.planReleases(program);
  }

  private planReleases(program: Operation[]): void {
    const lockPoint = lockPointOf(program);
    const release = (index: number, item: string, keepRead: boolean) => {
      const after = program[Math.max(index, lockPoint)];
      this.releases.set(after, [...(this.releases.get(after) ?? []), { item, keepRead }]);
    };
    for (const item of this.items) {
      const lastUse = program.findLastIndex((operation) => touches(operation, item));
      const lastWrite = program.findLastIndex((op) => isWrite(op) && op.item === item);
      if (lastWrite >= 0 && lastUse > Math.max(lastWrite, lockPoint))
        release(lastWrite, item, true);
      if (lastUse >= 0) release(lastUse, item, false);
    }
  }
}

/** The place of the last operation that needs a new lock, or a stronger one. */
function lockPointOf(program: Operation[]): number {
  const written = new Map<string, boolean>();
  let lockPoint = 0;
  for (const [index, operation] of program.entries()) {
    const { kind, item } = operation;
    if (kind === 'scan') lockPoint = index;
    if (kind !== 'read' && !isWrite(operation)) continue;
    if (written.has(item) && (written.get(item) || kind === 'read')) continue;
    written.set(item, isWrite(operation));
    lockPoint = index;
  }
  return lockPoint;
}

/** A scan's bounds as the table API has them, where the end is the first key left out. */
export function rangeOf({ item, last = item }: Operation) {
  const end = keyOf(last);
  return { from: keyOf(item), to: typeof end === 'number' ? end + 1 : `${end}\0` };
}

export function declareKeys(declare: Declare, program: Operation[]): void {
  for (const operation of program) {
    if (operation.kind === 'scan') declare.scan(TABLE, rangeOf(operation));
    else if (operation.kind === 'read') declare.read(TABLE, keyOf(operation.item));
    else if (isWrite(operation)) declare.write(TABLE, keyOf(operation.item));
  }
}
