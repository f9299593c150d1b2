import { Deserializer, Serializer } from 'node:v8';
import type { SlotId } from '../memory/slots.js';

/** Enough to make a message's cost small, and few enough that no call waits long on its batch. */
export const MAX_BATCH_CALLS = 128;

//     | executor's slot + 1 | its thread | calls done | condemned | a tag each | a number each | bytes |
//
// The executor writes an entry before it counts the call as done. The pool writes only `condemned`.
const SLOT = 0;
const THREAD = 1;
const DONE = 2;
const CONDEMNED = 3;
const TAGS = 4;
const NUMBERS_AT = (TAGS + MAX_BATCH_CALLS) * 4;
const BYTES_AT = NUMBERS_AT + MAX_BATCH_CALLS * 8;
const ROOM_BYTES = 2 ** 20;

/** A constant's tag is its place here. For the rest, the number is the value, or a length. */
const CONSTANTS = [undefined, null, false, true];
const NUMBER = 4;
const SERIALIZED = 5;
const FAILURE = 6;

/** A result made ready to cross to another thread. */
export type Packed = undefined | null | boolean | number | Uint8Array;

/** Throws for what `structuredClone` would refuse, and for shared memory. */
export function pack(value: unknown): Packed {
  if (value === undefined || value === null) return value;
  if (typeof value === 'number' || typeof value === 'boolean') return value;
  return serialize(value);
}

export function serialize(value: unknown): Uint8Array {
  const serializer = new Serializer();
  serializer.writeHeader();
  serializer.writeValue(value);
  return serializer.releaseBuffer();
}

function deserialize(bytes: Uint8Array): unknown {
  const deserializer = new Deserializer(bytes);
  deserializer.readHeader();
  return deserializer.readValue();
}

/**
 * The outcomes of a batch's calls, in shared memory. They are there as each call ends, so that if the
 * executor dies, the pool knows which calls ran and what they returned.
 */
export class Ledger {
  private readonly words: Int32Array;
  private readonly numbers: Float64Array;
  private readonly bytes: Uint8Array;
  private usedBytes = 0;

  constructor(readonly buffer = new SharedArrayBuffer(BYTES_AT + ROOM_BYTES)) {
    this.words = new Int32Array(buffer, 0, TAGS + MAX_BATCH_CALLS);
    this.numbers = new Float64Array(buffer, NUMBERS_AT, MAX_BATCH_CALLS);
    this.bytes = new Uint8Array(buffer, BYTES_AT);
  }

  get done(): number {
    return Atomics.load(this.words, DONE);
  }

  /** Who has the batch, once anyone does. */
  get executor(): { slot: SlotId; thread: number } | undefined {
    const slot = (Atomics.load(this.words, SLOT) - 1) as SlotId;
    return slot < 0 ? undefined : { slot, thread: this.words[THREAD] };
  }

  /** Whether the executor is about to be terminated, and so must start no commit. */
  get condemned(): boolean {
    return Atomics.load(this.words, CONDEMNED) !== 0;
  }

  condemn(): void {
    Atomics.store(this.words, CONDEMNED, 1);
  }

  reset(): void {
    this.words.fill(0, 0, TAGS);
  }

  sign(slot: SlotId, thread: number): void {
    this.usedBytes = 0;
    this.words[THREAD] = thread;
    Atomics.store(this.words, SLOT, slot + 1);
  }

  /** False if the bytes do not fit. They then have to go by message, and that ends the batch. */
  record(outcome: Packed, failed: boolean): boolean {
    const { words } = this;
    const call = words[DONE];
    let fits = true;
    if (outcome instanceof Uint8Array) {
      fits = this.usedBytes + outcome.length <= ROOM_BYTES;
      if (fits) this.bytes.set(outcome, this.usedBytes);
      this.usedBytes += outcome.length;
      this.numbers[call] = outcome.length;
      words[TAGS + call] = failed ? FAILURE : SERIALIZED;
    } else if (typeof outcome === 'number') {
      this.numbers[call] = outcome;
      words[TAGS + call] = NUMBER;
    } else {
      words[TAGS + call] = CONSTANTS.indexOf(outcome);
    }
    Atomics.store(words, DONE, call + 1);
    return fits;
  }

  /** The results of the calls that are done. Those at the places in `failed` are packed errors. */
  read(overflow: Uint8Array | undefined): { results: unknown[]; failed: number[] } {
    const [results, failed]: [unknown[], number[]] = [[], []];
    for (let call = 0, at = 0, { done } = this; call < done; call++) {
      const [tag, number] = [this.words[TAGS + call], this.numbers[call]];
      if (tag <= NUMBER) {
        results.push(tag === NUMBER ? number : CONSTANTS[tag]);
        continue;
      }
      const bytes = at + number <= ROOM_BYTES ? this.bytes.subarray(at, at + number) : overflow;
      if (!bytes) break;
      at += number;
      results.push(deserialize(bytes));
      if (tag === FAILURE) failed.push(call);
    }
    return { results, failed };
  }
}
