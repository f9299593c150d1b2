import { Heap } from '../../dist/runtime/memory/heap.js';
import { Session } from '../../dist/runtime/transaction/session.js';
import { range } from './database.js';

/** Sessions on one new heap, for driving the runtime's parts by hand. */
export function newSessions(count, { heapBytes = 2 ** 22, firstStamp = 1 } = {}) {
  const heap = new Heap(new SharedArrayBuffer(heapBytes));
  const catalog = Session.format(heap, [], firstStamp);
  return range(count).map(() => new Session(heap, catalog));
}
