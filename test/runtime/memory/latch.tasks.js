import { latch, unlatch } from '../../../dist/runtime/memory/latch.js';
import { pause } from '../../support/timing.js';

export function count({ shared, rounds }) {
  let counted = 0;
  for (let round = 0; round < rounds; round++) {
    latch(shared, 0);
    counted = shared[1] + 1;
    if (round % 500 === 0) pause(0.2);
    shared[1] = counted;
    unlatch(shared, 0);
  }
  return counted;
}
