import type { SiteId } from '../site.js';
import type { Body, QuorumWorld, Settings } from './messages.js';
import { firstMembership, type Membership, Placement } from './placement.js';

export const MEMBERSHIP = 'membership';

/** A site's view of the ring, and of the other sites. Its parts all share one. */
export class Member {
  placement: Placement;
  /** Sites that have failed to reply, and have not been heard from since. */
  readonly suspects = new Set<SiteId>();

  constructor(
    readonly world: QuorumWorld,
    readonly settings: Settings,
  ) {
    const stored = world.table<Membership>(MEMBERSHIP).get(0);
    this.placement = new Placement(
      stored ?? firstMembership(settings, world.sites.length),
      settings,
    );
  }

  get membership(): Membership {
    return this.placement.membership;
  }

  send(to: SiteId, body: Body): void {
    this.world.send(to, { ...body, membership: this.membership });
  }

  adopt(membership: Membership): void {
    this.placement = new Placement(membership, this.settings);
    this.world.table<Membership>(MEMBERSHIP).put(0, membership);
    this.world.force();
    this.world.note(
      membership.former ? 'began a ring change' : 'ended a ring change',
      membership.epoch,
    );
  }
}
