import { type Heap, NIL, slotRegions } from '../memory/heap.js';
import type { SlotId } from '../memory/slots.js';
import type { VersionRef, Versions } from './version.js';

const regionOf = slotRegions('drafts');

/** A transaction's drafts, in the heap, so that another thread can find them if its own dies. */
export class DraftList {
  private readonly words: Int32Array;
  private readonly head: number;

  constructor(
    heap: Heap,
    private readonly versions: Versions,
    slot: SlotId,
  ) {
    this.words = heap.words;
    this.head = regionOf(slot);
  }

  get first(): VersionRef {
    return this.words[this.head] as VersionRef;
  }

  add(draft: VersionRef): void {
    this.join(draft, this.first);
    this.join(NIL, draft);
  }

  remove(draft: VersionRef): void {
    this.join(this.versions.previousDraft(draft), this.versions.nextDraft(draft));
  }

  private join(previous: VersionRef, next: VersionRef): void {
    if (previous === NIL) this.words[this.head] = next;
    else this.versions.setNextDraft(previous, next);
    if (next !== NIL) this.versions.setPreviousDraft(next, previous);
  }
}
