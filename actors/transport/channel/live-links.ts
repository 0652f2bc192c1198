import { longestPostponementMs } from '../../../bus/bus.ts';
import { split } from '../../../domain/bytes.ts';
import { otherRole, type TlsRole } from '../../../domain/channel/algorithms.ts';
import { heartbeatMs, Link } from '../../../domain/channel/named/link.ts';
import type { Handshake } from '../../../domain/channel/named/state.ts';
import type { SecureChannel } from '../../../domain/channel/secure-channel.ts';
import type { Roster } from '../../../domain/log/roster.ts';
import type { Actor } from '../../runtime/actor.ts';

/** An actor's established channels, whose records travel as live messages. */
export class LiveLinks {
  readonly #links = new Map<Link, Handshake & { resumeDeferral(): void }>();

  constructor(private readonly actor: Actor) {}

  get size(): number {
    return this.#links.size;
  }

  /**
   * Call before telling the peer that the handshake is done, so that no record is missed. The
   * heartbeat waits for `isEstablished`, since the peer may not listen until then.
   */
  carry(
    channel: SecureChannel,
    handshake: Handshake,
    role: TlsRole,
    isEstablished: () => boolean,
  ): Link {
    const { bus, clock } = this.actor.world;
    const peer = handshake[otherRole(role)];
    const topicOf = (end: TlsRole) => `channel.${handshake.id}.${end}`;

    // Whatever ends the peer's standing must end the channel at once, so no record may wait.
    const resumeDeferral = this.actor.suspendDeferral();

    const link = new Link(channel, {
      transmit(bytes) {
        for (const message of split(bytes, bus.maxMessageBytes)) {
          bus.send(peer, topicOf(otherRole(role)), message);
        }
      },
      release: () => {
        stopHearing();
        stopBeating();
        resumeDeferral();
        this.#links.delete(link);
      },
    });
    const stopHearing = bus.listen(topicOf(role), (from, message) => {
      if (from === peer) link.hear(message);
    });
    let last = { heard: link.heard, at: clock.now() };
    const beat = () => {
      stopBeating = clock.after(heartbeatMs, beat);
      if (link.heard !== last.heard) last = { heard: link.heard, at: clock.now() };
      // On a full link, the peer's heartbeats may be queued behind what is still arriving.
      const isFull = (bus.pace?.quietMs ?? heartbeatMs) < heartbeatMs;
      if (isEstablished()) link.beat(isFull && clock.now() - last.at < longestPostponementMs);
    };
    let stopBeating = clock.after(heartbeatMs, beat);

    this.#links.set(link, { ...handshake, resumeDeferral });
    return link;
  }

  /** Lets routine records wait again. The link's owner must then make each use of it `withoutDeferral`. */
  allowDeferral(link: Link): void {
    this.#links.get(link)?.resumeDeferral();
  }

  /** A channel does not outlast the standing of either end. */
  review(roster: Roster): void {
    for (const [link, { id, client, server }] of this.#links) {
      for (const name of [client, server]) {
        const member = roster.get(name);
        if (member?.stopped) link.reset(`${name} is ${member.stopped}`);
        else if (!member || member.admittedAt > id) link.reset(`${name} has been replaced`);
      }
    }
  }

  resetAll(why: string): void {
    for (const link of this.#links.keys()) link.reset(why);
  }
}
