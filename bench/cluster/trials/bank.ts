import { DATA } from '../../../protocols/distributed/lists.js';
import type { Request } from '../../../protocols/distributed/two-phase-commit/messages.js';
import type { Note, Snapshot } from '../host.js';
import {
  ask,
  type Contents,
  type Evidence,
  KeyPool,
  type Outcome,
  type Script,
  type Task,
  type Trial,
  type TrialOptions,
} from './trial.js';

/** An account is the list of its postings. Money moves within a group, which so adds up to 0. */
type Posting = [transfer: number, amount: number];

const GROUP_SIZE = 3;
/** The share of transfers that also read the third account, and so may have a read-only site. */
const CHECKING_RATIO = 0.25;

const totalOf = (accounts: readonly Posting[][]) =>
  accounts.flat().reduce((sum, [, amount]) => sum + amount, 0);
const transfersOf = (account: Posting[]) => account.map(([transfer]) => transfer);

/** For `2pc`: transfers, and audits of a group of accounts. */
export class Bank implements Trial {
  readonly promises = {
    convergence: true,
    noStaleRead: true,
    noLostWrite: true,
    strictlySerializable: true,
  };
  private readonly pool: KeyPool;
  private wrongAudits = 0;

  constructor(private readonly options: TrialOptions) {
    this.pool = new KeyPool(options, GROUP_SIZE);
  }

  next(): Task {
    const { random } = this.options;
    const { keys, append } = this.pool.draw();
    if (append === undefined) {
      const steps = keys.map((key) => ({ key }));
      return { steps, script: this.run(steps, true) };
    }
    const [from, to, third] = [3, 2, 1].map((left) => keys.splice(random.below(left), 1)[0]);
    const amount = random.between(1, 100);
    const reads = random.chance(CHECKING_RATIO) ? [{ key: third }] : [];
    const postings = [
      { key: from, append: [append, -amount] },
      { key: to, append: [append, amount] },
    ];
    return {
      steps: [...reads, { key: from, append }, { key: to, append }],
      script: this.run([...reads, ...postings], false),
    };
  }

  contents(snapshots: readonly Snapshot[]): Contents {
    return new Map(accountsOf(snapshots).map(([key, account]) => [key, transfersOf(account)]));
  }

  violation({ snapshots, notes }: Evidence): string | undefined {
    const total = totalOf(accountsOf(snapshots).map(([, account]) => account));
    const problems = [
      disagreementIn(notes),
      total !== 0 && `the bank's total is off by ${total}`,
      this.wrongAudits > 0 && `a wrong total was found by ${this.wrongAudits} of the audits`,
    ];
    return problems.filter(Boolean).join('; ') || undefined;
  }

  private *run(request: Request, isAudit: boolean): Script<Outcome> {
    const answer = yield* ask<{ lists: Posting[][] }>(request);
    if (!answer.ok) return answer;
    if (isAudit && totalOf(answer.lists) !== 0) this.wrongAudits++;
    return { ok: true, lists: answer.lists.map(transfersOf) };
  }
}

function accountsOf(snapshots: readonly Snapshot[]): [number, Posting[]][] {
  return snapshots.flatMap((snapshot) => snapshot[DATA] as [number, Posting[]][]);
}

/** Every site that prepared must commit if, and only if, the coordinator decided to. */
export function disagreementIn(notes: readonly Note[]): string | undefined {
  const ofKind = (wanted: string) => notes.filter(({ kind }) => kind === wanted);
  const nameOf = ({ site, subject }: Note) => `${subject} ${site}`;
  const decided = new Set(ofKind('decided to commit').map(({ subject }) => subject));
  const [committed, aborted] = ['committed', 'aborted'].map(
    (kind) => new Set(ofKind(kind).map(nameOf)),
  );
  const dissenter = ofKind('prepared').find((note) =>
    decided.has(note.subject)
      ? !committed.has(nameOf(note)) || aborted.has(nameOf(note))
      : committed.has(nameOf(note)),
  );
  if (!dissenter) return undefined;
  const [theirs, own] = decided.has(dissenter.subject)
    ? ['committed', 'did not']
    : ['aborted', 'committed'];
  return `transaction ${dissenter.subject} ${theirs} at its coordinator, and ${own} at site ${dissenter.site}`;
}
