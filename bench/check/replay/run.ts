import { ABORT, WAIT } from '../../../runtime/transaction/step.js';
import type { Operation } from '../schedule/schedule.js';
import type { Player, Sighting } from './player.js';
import { explain } from './reasons.js';
import type { Release, Script } from './script.js';

/** `abort` is the protocol's doing. `dropped` is an operation of a transaction that has aborted. */
export type Outcome = 'done' | 'wait' | 'skip' | 'abort' | 'dropped';

export interface Event {
  readonly txn: number;
  /** Unset where a transaction is aborted between its operations. */
  readonly operation: Operation | undefined;
  readonly outcome: Outcome;
  /** For a wait, a skip or an abort. */
  readonly reason?: string;
  readonly sightings?: Sighting[];
  readonly unlocked?: Release[];
}

class Seat {
  state: 'new' | 'running' | 'committed' | 'aborted' = 'new';
  /** The operations offered and not done, each with its place in the order. */
  readonly backlog: { operation: Operation; place: number }[] = [];
  /** The event at which it began to wait, while it does. */
  waitingSince: Event | undefined;
  woken = false;

  constructor(readonly player: Player) {}
}

/**
 * One order of operations, stepped through a protocol. Where a thread would park, this goes on with
 * the other transactions, and comes back only when the runtime has really woken the waiter.
 */
export class Run {
  readonly events: Event[] = [];
  readonly committed: number[] = [];
  readonly aborted: number[] = [];
  /** Transactions that were left waiting for good. A sound protocol leaves none. */
  readonly stuck: number[] = [];
  /** The write or delete that each item was left with, if any. */
  readonly final = new Map<string, Operation | undefined>();
  private readonly seats: Seat[];

  constructor(
    private readonly script: Script,
    private readonly players: Player[],
    order: readonly Operation[],
  ) {
    this.seats = players.map((player) => new Seat(player));
    for (const [place, operation] of order.entries()) {
      this.seats
        .find(({ player }) => player.number === operation.txn)
        ?.backlog.push({ operation, place });
      this.settle();
    }
    // No time passes in a replay until nothing else can happen.
    for (let seat = this.firstToTimeOut(); seat; seat = this.firstToTimeOut()) {
      seat.player.txn.giveUp();
      this.settle();
    }
    for (const { player } of this.seats.filter(({ state }) => state === 'running')) {
      this.stuck.push(player.number);
      player.end(false);
    }
    const [reader] = players;
    for (const item of script.items) {
      this.final.set(item, reader?.committedSource(reader.recordOf(item)));
    }
  }

  private settle(): void {
    for (;;) {
      const doomed = this.seats.find(
        (seat) => seat.state === 'running' && seat.player.txn.isOver(),
      );
      const next = doomed ?? this.nextReady();
      if (next === undefined) return;
      if (doomed) this.abort(doomed, doomed.waitingSince && doomed.backlog.shift()?.operation);
      else this.advance(next);
    }
  }

  private nextReady(): Seat | undefined {
    let first: Seat | undefined;
    for (const seat of this.seats) {
      if (seat.backlog.length === 0) continue;
      const { slots, slot } = seat.player.txn.session;
      if (slots.takeWake(slot)) seat.woken = true;
      if (seat.waitingSince && !seat.woken) continue;
      if (first === undefined || seat.backlog[0].place < first.backlog[0].place) first = seat;
    }
    return first;
  }

  private firstToTimeOut(): Seat | undefined {
    const impatient = this.seats.filter(
      (seat) => seat.waitingSince && seat.player.txn.patienceMs < Infinity,
    );
    const since = ({ waitingSince }: Seat) => this.events.indexOf(waitingSince as Event);
    return impatient.sort((a, b) => since(a) - since(b))[0];
  }

  private advance(seat: Seat): void {
    const { player } = seat;
    const [{ operation }] = seat.backlog;
    const txn = player.number;
    if (seat.state === 'aborted') {
      seat.backlog.shift();
      this.events.push({ txn, operation, outcome: 'dropped' });
      return;
    }
    if (seat.state === 'new') player.txn.start();
    seat.state = 'running';
    seat.woken = false;
    player.txn.why = '';
    const step = player.perform(operation);
    if (step === WAIT) {
      this.wait(seat, operation);
      return;
    }
    seat.backlog.shift();
    if (step === ABORT) this.abort(seat, operation);
    else this.complete(seat, operation);
  }

  private wait(seat: Seat, operation: Operation): void {
    const { player } = seat;
    const reason = explain(player, this.players);
    if (reason === seat.waitingSince?.reason) return;
    seat.waitingSince = { txn: player.number, operation, outcome: 'wait', reason };
    this.events.push(seat.waitingSince);
  }

  private complete(seat: Seat, operation: Operation): void {
    const { player } = seat;
    const reason = player.txn.why === '' ? undefined : explain(player, this.players);
    this.events.push({
      txn: player.number,
      operation,
      outcome: reason === undefined ? 'done' : 'skip',
      reason,
      sightings: player.sightings,
      unlocked: this.script.releases.get(operation)?.filter((release) => player.release(release)),
    });
    seat.waitingSince = undefined;
    if (operation.kind === 'commit') this.end(seat, 'committed');
    if (operation.kind === 'abort') this.end(seat, 'aborted');
  }

  private abort(seat: Seat, operation: Operation | undefined): void {
    const reason = explain(seat.player, this.players);
    this.events.push({ txn: seat.player.number, operation, outcome: 'abort', reason });
    this.end(seat, 'aborted');
  }

  private end(seat: Seat, state: 'committed' | 'aborted'): void {
    seat.player.end(state === 'committed');
    seat.state = state;
    seat.waitingSince = undefined;
    this[state].push(seat.player.number);
  }
}
