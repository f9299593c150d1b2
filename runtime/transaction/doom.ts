import type { SlotId, Slots } from '../memory/slots.js';
import type { Cause } from './step.js';

/** The ways in which one transaction can end another. */
export const DEADLOCK: Cause = {
  reason: 'deadlock',
  why: 'it is the victim of a deadlock with {rival}',
};
export const WOUNDED: Cause = { reason: 'wounded', why: 'it is wounded by the older {rival}' };
export const CASCADE: Cause = {
  reason: 'cascade',
  why: 'it read what {rival} wrote, and {rival} aborted',
};

//     verdict:  | the rival's slot | 1 + the cause's place in this list (2 bits) |
const CAUSES = [DEADLOCK, WOUNDED, CASCADE];

/** See `Slots.doom` for the latch that the caller must hold. */
export function doom(slots: Slots, victim: SlotId, cause: Cause, rival: SlotId): void {
  slots.doom(victim, (rival << 2) | (1 + CAUSES.indexOf(cause)));
}

export function causeOf(verdict: number): Cause {
  return CAUSES[(verdict & 3) - 1];
}

export function rivalOf(verdict: number): SlotId {
  return (verdict >> 2) as SlotId;
}
