import type { SiteId } from '../../protocols/distributed/site.js';
import { SITE_STATES, type Span } from './result.js';

/** When each site was in which state. */
export class StateLog {
  private readonly closed: Span[] = [];
  private readonly open = new Map<number, Span>();

  constructor(private readonly clock: { readonly nowMs: number }) {}

  /** Says whether that is a change. */
  set(site: SiteId, state: Span['state'], isOn: boolean): boolean {
    const key = site * SITE_STATES.length + SITE_STATES.indexOf(state);
    const span = this.open.get(key);
    if (isOn === (span !== undefined)) return false;
    if (span) {
      this.open.delete(key);
      this.closed.push({ ...span, toMs: this.clock.nowMs });
    } else {
      this.open.set(key, { site, state, fromMs: this.clock.nowMs, toMs: Infinity });
    }
    return true;
  }

  /** What lies between `originMs` and now, timed from `originMs`. */
  spansSince(originMs: number): Span[] {
    const clip = (atMs: number) => Math.max(0, Math.min(atMs, this.clock.nowMs) - originMs);
    return [...this.closed, ...this.open.values()]
      .map((span) => ({ ...span, fromMs: clip(span.fromMs), toMs: clip(span.toMs) }))
      .filter(({ fromMs, toMs }) => toMs > fromMs);
  }
}

export function blockedMsOf(spans: readonly Span[]): number {
  return spans.reduce(
    (sum, { state, fromMs, toMs }) => sum + (state === 'blocked' ? toMs - fromMs : 0),
    0,
  );
}
