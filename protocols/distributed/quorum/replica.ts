import { DATA } from '../lists.js';
import { Recent } from '../recent.js';
import { RETRY_MS, type SiteId } from '../site.js';
import type { Member } from './member.js';
import type { QuorumWorld, ToReplica } from './messages.js';
import { fingerprintOf, mergeSiblings, type Siblings, withWrite } from './siblings.js';

/** For a key, the sites that are owed this site's copy of it. */
export const HINTS = 'hints';

export interface Stored {
  readonly siblings: Siblings;
  /**
   * This site's name in the key's clocks. A context that has a writer's fifth write claims its first
   * four, so a site that has given its copy away, and with it those four, goes on under a new name.
   */
  readonly writer?: string;
}

/** Keeps copies of keys: its own, and for a while those that belong elsewhere. */
export class Replica {
  /** Of every key that it has. */
  readonly fingerprints = new Map<number, string>();
  private readonly hints: Map<number, readonly SiteId[]>;
  /** For a put, the name under which this site made its version. */
  private readonly created = new Recent<number, string>();
  private readonly world: QuorumWorld;
  private handedOffAt = -Infinity;

  constructor(private readonly member: Member) {
    this.world = member.world;
    for (const [key, { siblings }] of this.world.table<Stored>(DATA).scan()) {
      this.fingerprints.set(key as number, fingerprintOf(siblings));
    }
    this.hints = new Map(this.world.table(HINTS).scan() as [number, SiteId[]][]);
  }

  get owesNothing(): boolean {
    return this.hints.size === 0;
  }

  siblingsOf(key: number): Siblings {
    return this.stored(key).siblings;
  }

  receive(from: SiteId, message: ToReplica): void {
    const { member, world } = this;
    const { key } = message;
    switch (message.type) {
      case 'fetch':
        member.send(from, { type: 'reply', id: message.id, siblings: this.siblingsOf(key) });
        break;
      case 'create':
        this.create(message);
        member.send(from, { type: 'reply', id: message.id, siblings: this.siblingsOf(key) });
        break;
      case 'store':
        this.merge(key, message.siblings, message.hint);
        member.send(from, { type: 'reply', id: message.id });
        break;
      case 'repair':
        this.merge(key, message.siblings);
        break;
      case 'handoff':
        this.merge(key, message.siblings);
        member.send(from, { type: 'taken', key, fingerprint: fingerprintOf(message.siblings) });
        break;
      case 'taken':
        if (!this.hints.get(key)?.includes(from)) break;
        // If a write has come since, the owner does not have that yet.
        if (message.fingerprint !== this.fingerprints.get(key)) break;
        world.note('handed off', key);
        this.owe(key, this.hints.get(key)?.filter((site) => site !== from) ?? []);
    }
  }

  tick(): void {
    const { member, world } = this;
    this.created.forgetOld(world.now);
    if (world.now - this.handedOffAt < RETRY_MS) return;
    this.handedOffAt = world.now;
    const owed = [...this.hints].flatMap(([key, sites]) =>
      sites.filter((site) => !member.suspects.has(site)).map((site) => ({ key, site })),
    );
    for (const { key, site } of owed) {
      member.send(site, { type: 'handoff', key, siblings: this.siblingsOf(key) });
    }
    for (const { site } of owed) member.suspects.add(site);
  }

  /** In a new epoch, a key whose owners change, or that is not this site's, is owed to all its owners. */
  rebalance(): void {
    const { placement } = this.member;
    for (const key of this.fingerprints.keys()) {
      const { groups, owners } = placement.homesOf(key);
      const stays = owners.length === groups[0].length && owners.includes(this.world.id);
      if (stays && !this.hints.has(key)) continue;
      this.owe(
        key,
        groups[0].filter((site) => site !== this.world.id),
      );
    }
  }

  private stored(key: number): Stored {
    return this.world.table<Stored>(DATA).get(key) ?? { siblings: [] };
  }

  private create({ id, key, value, context, hint }: Extract<ToReplica, { type: 'create' }>): void {
    const { siblings, writer = this.world.uniqueName() } = this.stored(key);
    if (this.created.get(id) === writer) return;
    this.created.set(id, writer);
    this.save(key, { siblings: withWrite(siblings, writer, value, context), writer }, hint);
  }

  private merge(key: number, theirs: Siblings, hint?: SiteId): void {
    const stored = this.stored(key);
    this.save(key, { ...stored, siblings: mergeSiblings(stored.siblings, theirs) }, hint);
  }

  private save(key: number, stored: Stored, hint: SiteId | undefined): void {
    const { world } = this;
    const fingerprint = fingerprintOf(stored.siblings);
    if (fingerprint !== this.fingerprints.get(key)) {
      world.table<Stored>(DATA).put(key, stored);
      this.fingerprints.set(key, fingerprint);
      if (stored.siblings.length > 1) world.note('kept siblings', key);
    }
    const owed = this.hints.get(key) ?? [];
    if (hint !== undefined && !owed.includes(hint)) this.owe(key, [...owed, hint]);
    world.force();
  }

  /** A copy that belongs elsewhere goes once it is owed to nobody. Losing that in a crash is harmless. */
  private owe(key: number, sites: readonly SiteId[]): void {
    const { world } = this;
    if (sites.length > 0) {
      this.hints.set(key, sites);
      world.table(HINTS).put(key, sites);
      return;
    }
    this.hints.delete(key);
    world.table(HINTS).delete(key);
    if (this.member.placement.owns(world.id, key)) return;
    this.fingerprints.delete(key);
    world.table(DATA).delete(key);
  }
}
