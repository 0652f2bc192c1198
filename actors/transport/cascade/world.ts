import type { Duplex } from 'node:stream';
import type { LiveMessages } from '../../../bus/bus.ts';
import type { CascadeSettings } from '../../../domain/cascade/settings.ts';
import { mixNames } from '../../../domain/cascade/state.ts';
import type { Signer } from '../../../domain/crypto/provider.ts';
import { required } from '../../../domain/errors.ts';
import type { Member } from '../../../domain/log/roster.ts';
import type { Actor } from '../../runtime/actor.ts';
import type { World } from '../../runtime/world.ts';

/** All that mixes, users and relays take from outside, so that a simulation can replace it. */
export interface CascadeWorld extends Omit<World, 'bus' | 'disk'> {
  /** The deployment's id, which every signature covers. */
  readonly deployment: string;
  /** In the order of the cascade. */
  readonly mixes: readonly string[];
  readonly bus: LiveMessages;
  signer(): Signer;
  /** A member of the roster in good standing, with its current signing key. */
  member(name: string): Pick<Member, 'role' | 'key'> | undefined;
}

/** What an actor needs in order to take its part in the cascade. */
export interface CascadePart {
  readonly settings: CascadeSettings;
  /** The exit's way out. The socket allows half-open connections. Rejects with a StreamError. */
  dial(target: { host: string; port: number }, signal: AbortSignal): Promise<Duplex>;
  /** A user serves its proxy on this loopback port. Without one it opens no socket. */
  readonly proxyPort?: number;
}

export function cascadeWorld(actor: Actor): CascadeWorld {
  const mixes = mixNames(actor.state);
  function review(): void {
    if (`${mixNames(actor.state)}` !== `${mixes}`) actor.restart('the cascade has other mixes now');
  }
  actor.onEntry(({ event }) => event?.type === 'change.approved' && review());
  actor.onSkip(review);

  return {
    ...actor.world,
    deployment: actor.state.deployment,
    mixes,
    // An actor that lacks its current key signs with another one, which its peers refuse.
    signer: () => required(actor.signer ?? actor.keyring.signers[0], 'a signing key'),
    member(name) {
      const member = actor.state.roster.get(name);
      return member?.stopped ? undefined : member;
    },
  };
}
