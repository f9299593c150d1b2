import { othersOf, type SiteId, TICK_MS } from '../site.js';
import type { CommitWorld, Wait } from './messages.js';

/** A graph is sent on every tick that it has an edge, so one that is older than this has none. */
const FRESH_MS = 2 * TICK_MS;

/**
 * Joins the sites' wait-for graphs. Every site does, so there is no detector to lose. They were drawn
 * at different times, so a cycle may be one that has gone; that costs an abort, and no more.
 */
export class DeadlockDetector {
  private readonly reports = new Map<SiteId, { waits: Wait[]; at: number }>();

  constructor(private readonly world: CommitWorld) {}

  report(waits: Wait[]): void {
    if (waits.length === 0) return;
    for (const site of othersOf(this.world)) this.world.send(site, { type: 'waits', waits });
  }

  learn(from: SiteId, waits: Wait[]): void {
    this.reports.set(from, { waits, at: this.world.now });
  }

  /** This site's waiters that have the greatest name in a cycle. So each cycle has one victim. */
  victimsAmong(own: readonly Wait[]): string[] {
    if (own.length === 0) return [];
    const fresh = [...this.reports.values()].filter(({ at }) => this.world.now - at <= FRESH_MS);
    const holders = new Map<string, Set<string>>();
    for (const [waiter, holder] of [...own, ...fresh.flatMap(({ waits }) => waits)]) {
      holders.set(waiter, (holders.get(waiter) ?? new Set<string>()).add(holder));
    }
    return [...new Set(own.map(([waiter]) => waiter))].filter((waiter) =>
      leadsCycle(holders, waiter),
    );
  }
}

function leadsCycle(holders: ReadonlyMap<string, ReadonlySet<string>>, start: string): boolean {
  const reached = new Set([start]);
  for (const txn of reached) {
    for (const holder of holders.get(txn) ?? []) {
      if (holder === start) return true;
      if (holder < start) reached.add(holder);
    }
  }
  return false;
}
