import { sameBytes } from '../../../domain/bytes.ts';
import { ChannelError } from '../../../domain/channel/alerts.ts';
import {
  ed25519Credential,
  ed25519Identity,
  type Identity,
  sameIdentity,
} from '../../../domain/channel/identity.ts';
import type { Link } from '../../../domain/channel/named/link.ts';
import { type Handshake, maxOpenHandshakes } from '../../../domain/channel/named/state.ts';
import { channelFactory, type SecureChannel } from '../../../domain/channel/secure-channel.ts';
import type { Entry } from '../../../domain/deployment/entry.ts';
import type { Event } from '../../../domain/deployment/rules.ts';
import { HushbusError, messageOf, required } from '../../../domain/errors.ts';
import { describeOutcome } from '../../../domain/report/outcomes.ts';

import type { Actor } from '../../runtime/actor.ts';
import type { Behaviour } from '../../runtime/behaviour.ts';
import { within } from '../../runtime/clock.ts';
import { Semaphore } from '../../runtime/waiting.ts';
import { HandshakeAttempt } from './handshake-attempt.ts';
import { LiveLinks } from './live-links.ts';

export interface Service {
  admits(peer: string): boolean;
  /** `openedAt` is the position at which its handshake began. */
  accept(peer: string, link: Link, openedAt: number): void;
}

const answerWithinMs = 30_000;
/** The most channels, established or not, that an actor has with others. */
const maxChannels = 1024;
/** So that silent peers cannot hold every turn. */
const maxOpeningPerPeer = 16;

/** TLS between named actors: the handshake through the log, and the records live. */
export class BusChannels implements Behaviour {
  readonly #actor: Actor;
  readonly #links: LiveLinks;
  readonly #services = new Map<string, Service>();
  readonly #attempts = new Set<HandshakeAttempt>();
  /** Why we dropped handshakes that the log still has open. */
  readonly #reasons = new Map<number, string>();
  readonly #turns = new Semaphore(maxOpenHandshakes / 2);
  readonly #peerTurns = new Map<string, Semaphore>();

  constructor(actor: Actor) {
    this.#actor = actor;
    this.#links = new LiveLinks(actor);
    let { roster } = actor.state;
    actor.onEntry((entry) => {
      this.#hear(entry);
      if (roster !== actor.state.roster) this.#links.review(actor.state.roster);
      roster = actor.state.roster;
    });
  }

  /** Resolves once both ends have logged the same transcript. */
  open(peer: string, service: string, signal: AbortSignal): Promise<Link> {
    if (!this.#actor.state.roster.has(peer)) {
      return Promise.reject(new HushbusError(`${peer} is not in the roster`, 'usage'));
    }
    const peerTurns = this.#peerTurns.get(peer) ?? new Semaphore(maxOpeningPerPeer);
    this.#peerTurns.set(peer, peerTurns);
    return peerTurns.take(signal, () =>
      this.#turns.take(signal, () => this.#asClient(peer, service, signal)),
    );
  }

  /** Returns a way to stop. */
  serve(name: string, service: Service): () => void {
    if (this.#services.has(name)) {
      throw new HushbusError(`${this.#actor.name} already offers ${name}`);
    }
    this.#services.set(name, service);
    return () => this.#services.delete(name);
  }

  /** See `LiveLinks.allowDeferral`. */
  allowDeferral(link: Link): void {
    this.#links.allowDeferral(link);
  }

  /** Ends each of our handshakes that nothing is working on, whether it failed or we restarted. */
  step(): Event | undefined {
    const { name, state, canSign } = this.#actor;
    const { open } = state.handshakes;
    for (const id of this.#reasons.keys()) if (!open.has(id)) this.#reasons.delete(id);
    if (open.size === 0 || !canSign) return undefined;

    const inHand = new Set([...this.#attempts].map(({ handshake }) => handshake?.id));
    for (const { id, client, server } of open.values()) {
      const dropped = this.#reasons.has(id) || !inHand.has(id);
      if (!dropped || (client !== name && server !== name)) continue;
      return {
        type: 'handshake.failed',
        handshake: id,
        reason: this.#reasons.get(id) ?? 'abandoned',
      };
    }
    return undefined;
  }

  stop(): void {
    this.#links.resetAll(`${this.#actor.name} is shutting down`);
  }

  #hear(entry: Entry): void {
    const { event, sender, position } = entry;
    if (!event?.type.startsWith('handshake.')) return;
    for (const attempt of this.#attempts) attempt.notice(entry);
    if (event.type !== 'handshake.opened' || event.peer !== this.#actor.name || !sender) return;

    if (this.#full) {
      this.#reasons.set(position, 'busy');
      return;
    }
    const { world, stopping, state, patience } = this.#actor;
    const handshake = required(state.handshakes.open.get(position), 'the new handshake');
    within(patience.clock([sender]), answerWithinMs, stopping, (signal) =>
      this.#asServer(handshake, event.flight, signal),
    ).catch((error) => world.logger.debug(`no channel from ${sender}: ${messageOf(error)}`));
  }

  get #full(): boolean {
    return this.#attempts.size + this.#links.size >= maxChannels;
  }

  async #asClient(peer: string, service: string, signal: AbortSignal): Promise<Link> {
    if (this.#full) throw new HushbusError(`${this.#actor.name} has ${maxChannels} channels open`);
    const channel = this.#channelWith(peer);
    const hello = channel.initClient();
    const attempt = new HandshakeAttempt(this.#actor, signal, (flight) => sameBytes(flight, hello));

    return this.#run(attempt, async () => {
      attempt.channel = channel;
      await attempt.write({ type: 'handshake.opened', peer, service, flight: hello });
      const flight = channel.initUpdate(await attempt.flight('handshake.answered'));
      const { handshake, link, transcript } = this.#establish(attempt, channel, 'client');
      const last = required(flight, 'the last flight');
      await attempt.write({ type: 'handshake.finished', handshake, flight: last, transcript });
      await attempt.established();
      return link;
    });
  }

  async #asServer(opened: Handshake, hello: Uint8Array, signal: AbortSignal): Promise<void> {
    const attempt = new HandshakeAttempt(this.#actor, signal);
    attempt.handshake = opened;
    const serviceNow = () => {
      const service = this.#services.get(opened.service);
      if (service?.admits(opened.client)) return service;
      this.#reasons.set(opened.id, 'no-such-service');
      throw new HushbusError(`${opened.service} is not offered to it`);
    };

    const link = await this.#run(attempt, async () => {
      // An actor that is catching up hears of handshakes that ended long ago.
      await attempt.until(() => this.#actor.inStepSince !== undefined);
      serviceNow();
      const channel = this.#channelWith(opened.client);
      attempt.channel = channel;
      const flight = channel.initUpdate(hello) ?? incomplete();
      await attempt.write({ type: 'handshake.answered', handshake: opened.id, flight });

      channel.initUpdate(await attempt.flight('handshake.finished'));
      const { handshake, link, transcript } = this.#establish(attempt, channel, 'server');
      await attempt.write({ type: 'handshake.confirmed', handshake, transcript });
      await attempt.established();
      return link;
    });

    try {
      serviceNow().accept(opened.client, link, opened.id);
    } catch (error) {
      link.reset(messageOf(error));
    }
  }

  #establish(attempt: HandshakeAttempt, channel: SecureChannel, role: 'client' | 'server') {
    const transcript = channel.transcriptHash ?? incomplete();
    const handshake = required(attempt.handshake, 'the handshake');
    const isEstablished = () => attempt.ending?.kind === 'handshake-established';
    attempt.link = this.#links.carry(channel, handshake, role, isEstablished);
    return { handshake: handshake.id, link: attempt.link, transcript };
  }

  async #run(attempt: HandshakeAttempt, work: () => Promise<Link>): Promise<Link> {
    this.#attempts.add(attempt);
    try {
      return await work();
    } catch (error) {
      attempt.link?.reset('the handshake failed');
      attempt.channel?.shutdown();
      const id = attempt.handshake?.id;
      const reason = (error instanceof ChannelError && error.alert) || 'abandoned';
      if (id && !attempt.ending && !this.#reasons.has(id)) this.#reasons.set(id, reason);
      if (!attempt.ending) this.#actor.wake();
      throw attempt.ending ? new HushbusError(describeOutcome(attempt.ending)) : error;
    } finally {
      this.#attempts.delete(attempt);
    }
  }

  #channelWith(peer: string): SecureChannel {
    const { world, signer, name } = this.#actor;
    if (!signer) throw new HushbusError(`the folder of ${name} lacks its present key`);

    // A key may rotate in mid-handshake. The present one still signs the event of every flight.
    const isPeer = (shown: Identity) => {
      const member = this.#actor.state.roster.get(peer);
      const keys = member ? [member.key, ...member.retiredKeys.slice(0, 1)] : [];
      return keys.some((key) => sameIdentity(ed25519Identity(key), shown));
    };
    return channelFactory(
      world.crypto,
      world.random,
    )({
      credential: ed25519Credential(signer),
      expectedOtherIdentity: isPeer,
      minKeyLength: 256,
      allowedAlgorithms: ['TLSv1.3', 'X25519MLKEM768', 'ed25519', 'raw-public-key'],
    });
  }
}

function incomplete(): never {
  throw new ChannelError('ALERT_SENT', 'the flight is not whole', 'decode_error');
}
