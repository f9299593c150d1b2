import type { Isolation } from '../index.js';
import { registrationOf } from '../protocols/choose.js';

const WEAKEST_FIRST: Isolation[] = ['none', 'read-committed', 'snapshot', 'serializable'];

export function isAtLeast(isolation: Isolation, needed: Isolation): boolean {
  return WEAKEST_FIRST.indexOf(isolation) >= WEAKEST_FIRST.indexOf(needed);
}

/** What a protocol promises, given a valid name with any options. */
export function isolationOf(protocol: string): Isolation {
  return registrationOf(protocol).isolation;
}
