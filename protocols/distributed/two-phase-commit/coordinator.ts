import type { Value } from '../../../runtime/storage/value.js';
import { isWrite } from '../lists.js';
import { DEADLINE_MS, RETRY_MS, type SiteId } from '../site.js';
import type { CommitWorld, Outcome, Request, ToCoordinator } from './messages.js';

/** Putting a row here is the commit or abort record, and deleting it is the end record. */
export const DECISIONS = 'decisions';

interface Decision {
  readonly outcome: Outcome;
  /** The sites that may be prepared, and have not acknowledged it. */
  readonly sites: SiteId[];
}

interface Call {
  readonly id: number;
  readonly operations: Request;
  readonly deadline: number;
}

/** A transaction that is not yet decided. All of this is lost in a crash, which aborts it. */
interface Attempt {
  readonly txn: string;
  readonly call: Call;
  readonly lists: Value[][];
  readonly branches: Map<SiteId, string>;
  /** Set once the voting has begun. */
  awaitedVotes?: Set<SiteId>;
  sentAt: number;
}

/** Runs its clients' transactions, decides them, and sees the decisions through. */
export class Coordinator {
  private readonly attempts = new Map<string, Attempt>();
  /** Aborted, and to be tried again on the next tick. */
  private readonly retries: Call[] = [];
  private readonly decisions = new Map<string, { decision: Decision; sentAt: number }>();

  /** After a crash, a decision that has no end record is sent again. */
  constructor(
    private readonly world: CommitWorld,
    private readonly siteOf: (key: number) => SiteId,
  ) {
    for (const [txn, decision] of world.table<Decision>(DECISIONS).scan()) {
      world.note('resumed', txn as string);
      this.announce(txn as string, decision);
    }
  }

  get idle(): boolean {
    return this.attempts.size + this.retries.length + this.decisions.size === 0;
  }

  request(id: number, operations: Request): void {
    this.attempt({ id, operations, deadline: this.world.now + DEADLINE_MS });
  }

  receive(from: SiteId, message: ToCoordinator): void {
    const { txn } = message;
    const attempt = this.attempts.get(txn);
    if (message.type === 'ack') this.acknowledge(txn, from);
    else if (attempt) this.advance(attempt, from, message);
    else if (message.type === 'inquiry') {
      // It keeps a commit until every site has it. So one that it does not know has not committed.
      const outcome = this.decisions.get(txn)?.decision.outcome ?? 'abort';
      this.world.send(from, { type: 'decision', txn, outcome });
    }
  }

  tick(): void {
    const { now } = this.world;
    for (const call of this.retries.splice(0)) this.attempt(call);
    for (const attempt of this.attempts.values()) {
      if (now >= attempt.call.deadline) this.abort(attempt, 'deadline');
      else if (now - attempt.sentAt >= RETRY_MS) this.ask(attempt);
    }
    for (const [txn, { decision, sentAt }] of this.decisions) {
      if (now - sentAt >= RETRY_MS) this.announce(txn, decision);
    }
  }

  private attempt(call: Call): void {
    const txn = this.world.uniqueName();
    const attempt = { txn, call, lists: [], branches: new Map(), sentAt: 0 };
    this.attempts.set(txn, attempt);
    this.ask(attempt);
  }

  private advance(attempt: Attempt, from: SiteId, message: ToCoordinator): void {
    if (message.type === 'worked' && message.step === attempt.lists.length) {
      attempt.branches.set(from, message.branch);
      attempt.lists.push(message.list);
      this.ask(attempt);
    } else if (message.type === 'refused' && !attempt.awaitedVotes) {
      this.abort(attempt, message.reason);
    } else if (message.type === 'vote' && attempt.awaitedVotes?.delete(from)) {
      if (message.vote === 'no') this.abort(attempt, 'voted no');
      else if (attempt.awaitedVotes.size === 0) this.commit(attempt);
    }
  }

  /** Sends the next operation; or once all are done, asks for the votes that are missing. */
  private ask(attempt: Attempt): void {
    const { txn, call, lists, branches } = attempt;
    const step = lists.length;
    attempt.sentAt = this.world.now;
    if (step < call.operations.length) {
      const operation = call.operations[step];
      const site = this.siteOf(operation.key);
      this.world.send(site, { type: 'work', txn, branch: branches.get(site), step, operation });
      return;
    }
    attempt.awaitedVotes ??= new Set(branches.keys());
    if (branches.size === 0) this.commit(attempt);
    for (const site of attempt.awaitedVotes) {
      this.world.send(site, { type: 'prepare', txn, branch: branches.get(site) as string });
    }
  }

  private commit(attempt: Attempt): void {
    this.decide(attempt, 'commit');
    this.world.answer(attempt.call.id, { ok: true, lists: attempt.lists });
  }

  private abort(attempt: Attempt, reason: string): void {
    const { txn, call, lists, awaitedVotes } = attempt;
    this.world.note(`abort: ${reason}`, txn);
    if (awaitedVotes) {
      this.decide(attempt, 'abort');
    } else {
      // Nobody is prepared. A site that misses this will give the transaction up by itself.
      this.attempts.delete(txn);
      for (const site of this.sitesOf(call.operations.slice(0, lists.length + 1))) {
        this.world.send(site, { type: 'decision', txn, outcome: 'abort' });
      }
    }
    if (this.world.now < call.deadline) this.retries.push(call);
    else this.world.answer(call.id, { ok: false, reason, undone: true });
  }

  /** Sites that only read have no part in the second phase. If all did, there is none. */
  private decide({ txn, call }: Attempt, outcome: Outcome): void {
    this.attempts.delete(txn);
    const decision = { outcome, sites: this.sitesOf(call.operations.filter(isWrite)) };
    if (decision.sites.length === 0) return;
    this.world.table<Decision>(DECISIONS).put(txn, decision);
    this.world.force();
    this.world.note(`decided to ${outcome}`, txn);
    this.announce(txn, decision);
  }

  private announce(txn: string, decision: Decision): void {
    const { outcome, sites } = decision;
    this.decisions.set(txn, { decision, sentAt: this.world.now });
    for (const site of sites) this.world.send(site, { type: 'decision', txn, outcome });
  }

  private acknowledge(txn: string, site: SiteId): void {
    const sites = this.decisions.get(txn)?.decision.sites;
    if (!sites?.includes(site)) return;
    sites.splice(sites.indexOf(site), 1);
    if (sites.length > 0) return;
    // Not forced: if it is lost, the decision is only sent once more.
    this.world.table(DECISIONS).delete(txn);
    this.decisions.delete(txn);
    this.world.note('ended', txn);
  }

  private sitesOf(operations: Request): SiteId[] {
    return [...new Set(operations.map(({ key }) => this.siteOf(key)))];
  }
}
