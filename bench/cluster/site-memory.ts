import type { SiteId } from '../../protocols/distributed/site.js';
import { assert } from '../../runtime/errors.js';
import { LogBuffer } from '../../runtime/log/log-buffer.js';
import type { Storage } from '../../runtime/stepped/stepped-database.js';

type Buffers = Omit<Storage, 'disk'>;

const bySite: Buffers[] = [];
let owner: SiteMemory | undefined;

/** Making a site's buffers costs more than a short run does, so each simulation takes the last one's. */
export class SiteMemory {
  constructor() {
    owner = this;
  }

  checkOwned(): void {
    assert(owner === this, 'a simulation is not used once another has been made');
  }

  clearedFor(site: SiteId, heapBytes = 2 ** 21): Buffers {
    this.checkOwned();
    if (bySite[site]?.heap.byteLength === heapBytes) {
      new Int32Array(bySite[site].heap).fill(0);
    } else {
      // No other thread sees it, and memory that is not shared is quicker to clear.
      const heap = new ArrayBuffer(heapBytes) as ArrayBufferLike as SharedArrayBuffer;
      bySite[site] = { heap, logBuffer: bySite[site]?.logBuffer ?? LogBuffer.allocate() };
    }
    return bySite[site];
  }
}
