import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readStats } from '../../../dist/runtime/transaction/stats.js';
import { SEED } from '../../support/database.js';
import { newSessions } from '../../support/sessions.js';

const size = fc.oneof(fc.integer({ min: 2, max: 80 }), fc.integer({ min: 2, max: 10_000 }));
const step = fc.record({ thread: fc.nat(1), size, free: fc.option(fc.nat(), { freq: 2 }) });

test('blocks never overlap, whichever thread frees them, and all memory comes back', () => {
  const property = fc.property(fc.array(step, { maxLength: 300, size: 'max' }), (steps) => {
    const sessions = newSessions(2, { heapBytes: 2 ** 24 });
    const { heap } = sessions[0];
    const live = [];
    const release = ({ block, size, mark }, thread) => {
      expect(heap.words.subarray(block, block + size).every((word) => word === mark)).toBe(true);
      sessions[thread].allocator.free(block);
    };
    for (const [mark, { thread, size, free }] of steps.entries()) {
      const block = sessions[thread].allocator.allocate(size);
      expect(block % 2).toBe(0);
      heap.words.fill(mark, block, block + size);
      live.push({ block, size, mark });
      if (free !== null) release(live.splice(free % live.length, 1)[0], 1 - thread);
    }
    for (const entry of live) release(entry, 0);
    for (const session of sessions) session.close();
    expect(readStats(heap).heapUsedBytes).toBe(0);
  });
  fc.assert(property, { seed: SEED, numRuns: 30 });
});

function exhaust(allocator, size) {
  const blocks = [];
  for (let block = allocator.tryAllocate(size); block; block = allocator.tryAllocate(size)) {
    blocks.push(block);
  }
  return blocks;
}

test('memory freed as small blocks serves a large one', () => {
  const [{ allocator }] = newSessions(1);
  const blocks = exhaust(allocator, 10);
  expect(allocator.tryAllocate(500_000)).toBe(0);
  for (const block of blocks) allocator.free(block);
  allocator.flush();
  expect(allocator.tryAllocate(500_000)).not.toBe(0);
});

test('the reserve is lent when all else is gone, and never becomes lasting data', () => {
  const [{ allocator }] = newSessions(1);
  exhaust(allocator, 10);
  const borrowed = allocator.borrow(10);
  expect(allocator.isReserve(borrowed)).toBe(true);
  allocator.free(borrowed);
  expect(() => allocator.allocate(10)).toThrow('heap is full');
});
