import { closeSync, fstatSync, ftruncateSync, openSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isMainThread, threadId } from 'node:worker_threads';
import { MAX_THREADS } from '../limits.js';
import { halt } from './halt.js';
import { slotRegions } from './heap.js';
import type { SlotId } from './slots.js';

//     slot:  | busy | its thread's id, or 0 | that thread's pulse, or 0 |
//
// Only the slot's thread writes these, until a rescuer takes the id away from a dead one.
const BUSY = 0;
const THREAD = 1;
const PULSE = 2;

/** How long a thread waits on another before it checks that one's pulse. */
export const SUSPICION_MS = 100;

const at = slotRegions('vitals');

/**
 * A thread's signs of life. It is busy while it may be in the middle of changing shared memory. If
 * it dies at any other time, in a procedure or asleep, another thread can roll it back.
 */
export class Vitals {
  private readonly own: number;

  constructor(
    private readonly words: Int32Array,
    slot: SlotId,
  ) {
    this.own = at(slot);
  }

  register(): void {
    Atomics.store(this.words, this.own + PULSE, isMainThread ? 0 : ownPulse());
    Atomics.store(this.words, this.own + THREAD, threadId);
  }

  deregister(): void {
    Atomics.store(this.words, this.own + THREAD, 0);
  }

  busy(): void {
    this.words[this.own + BUSY] = 1;
  }

  safe(): void {
    this.words[this.own + BUSY] = 0;
  }
}

export function isBusy(words: Int32Array, slot: SlotId): boolean {
  return Atomics.load(words, at(slot) + BUSY) !== 0;
}

/**
 * Takes over the slots of dead threads, and returns them: those that have no pulse, and the one that
 * is known to have `exited`. If any died busy, it halts the database instead.
 */
export function adoptTheDead(words: Int32Array, exited?: number): SlotId[] {
  return haltIfDiedBusy(words, exited)
    .filter(
      ({ slot, thread }) => Atomics.compareExchange(words, at(slot) + THREAD, thread, 0) === thread,
    )
    .map(({ slot }) => slot);
}

/** Returns the dead that can be rolled back. */
export function haltIfDiedBusy(words: Int32Array, exited?: number) {
  const dead: { slot: SlotId; thread: number }[] = [];
  for (let slot = 0 as SlotId; slot < MAX_THREADS; slot++) {
    const thread = words[at(slot) + THREAD];
    if (!thread || (thread !== exited && isBeating(Atomics.load(words, at(slot) + PULSE), thread)))
      continue;
    const wasBusy = isBusy(words, slot);
    // The slot may have changed hands since its thread was read, and its pulse be another's.
    if (Atomics.load(words, at(slot) + THREAD) !== thread) continue;
    if (wasBusy) halt(words, 'WORKER_DIED', 'a thread died while it was changing shared memory');
    else dead.push({ slot, thread });
  }
  return dead;
}

let pulse: number | undefined;

/**
 * Nothing tells one thread that another has ended, but Node does close a worker's files when it
 * does, however it does. So a pulse is the descriptor of a nameless file, whose size is the thread's
 * id. Without a temporary folder there is none, and the thread always counts as alive.
 */
function ownPulse(): number {
  if (pulse !== undefined) return pulse;
  const path = join(tmpdir(), `lockpoint-pulse-${process.pid}-${threadId}-${Math.random()}`);
  pulse = 0;
  try {
    pulse = openSync(path, 'wx');
    unlinkSync(path);
    ftruncateSync(pulse, threadId);
  } catch {
    if (pulse !== 0) closeSync(pulse);
    pulse = 0;
  }
  return pulse;
}

function isBeating(descriptor: number, thread: number): boolean {
  if (descriptor === 0) return true;
  try {
    const { size } = fstatSync(descriptor);
    return size === thread;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'EBADF';
  }
}
