import type { Isolation } from '../../index.js';
import { chooseProtocol, registrationOf } from '../../protocols/choose.js';
import { REGISTRY } from '../../protocols/registry.js';
import { PEERS } from './peers.js';

const WEAKEST_FIRST: Isolation[] = ['none', 'read-committed', 'snapshot', 'serializable'];

export function isAtLeast(isolation: Isolation, needed: Isolation): boolean {
  return WEAKEST_FIRST.indexOf(isolation) >= WEAKEST_FIRST.indexOf(needed);
}

/** What a protocol promises, given a valid name with any options. */
export function isolationOf(protocol: string): Isolation {
  return PEERS.get(protocol)?.isolation ?? registrationOf(protocol).isolation;
}

export function isStrict(protocol: string): boolean {
  return !PEERS.has(protocol) && registrationOf(protocol).strict;
}

export function familyOf(protocol: string): string {
  return PEERS.has(protocol) ? 'peer' : registrationOf(protocol).family;
}

/** Checks each name, and replaces `all` with every protocol. */
export function expandProtocols(names: readonly string[]): string[] {
  const expanded = names.flatMap((name) => (name === 'all' ? REGISTRY.map((p) => p.name) : name));
  for (const name of expanded) chooseProtocol(name);
  return [...new Set(expanded)];
}
