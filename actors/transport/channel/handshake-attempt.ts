import type { Link } from '../../../domain/channel/named/link.ts';
import type { Handshake } from '../../../domain/channel/named/state.ts';
import type { SecureChannel } from '../../../domain/channel/secure-channel.ts';
import type { Entry } from '../../../domain/deployment/entry.ts';
import type { Event } from '../../../domain/deployment/rules.ts';
import { HushbusError, required } from '../../../domain/errors.ts';
import type { Outcome } from '../../../domain/log/outcome.ts';
import { describeOutcome } from '../../../domain/report/outcomes.ts';

import type { Actor } from '../../runtime/actor.ts';

type FlightEvent = 'handshake.answered' | 'handshake.finished';

/** One end's view of a handshake in the log, and what it must undo if that fails. */
export class HandshakeAttempt {
  handshake: Handshake | undefined;
  ending: Outcome | undefined;
  channel: SecureChannel | undefined;
  link: Link | undefined;
  readonly #actor: Actor;
  readonly #signal: AbortSignal;
  readonly #isOurHello: ((flight: Uint8Array) => boolean) | undefined;
  readonly #flights = new Map<FlightEvent, Uint8Array>();

  /** A client knows its handshake by the hello, for the id comes only with the event. */
  constructor(actor: Actor, signal: AbortSignal, isOurHello?: (flight: Uint8Array) => boolean) {
    this.#actor = actor;
    this.#signal = signal;
    this.#isOurHello = isOurHello;
  }

  notice({ event, sender, position, outcomes }: Entry): void {
    const { open } = this.#actor.state.handshakes;
    if (event?.type === 'handshake.opened' && sender === this.#actor.name) {
      if (this.#isOurHello?.(event.flight)) this.handshake ??= open.get(position);
    }

    const id = this.handshake?.id;
    if (event?.type === 'handshake.answered' || event?.type === 'handshake.finished') {
      if (event.handshake === id) this.#flights.set(event.type, event.flight);
    }
    if (id !== undefined) this.ending ??= outcomes.find(({ ends }) => ends === id);
  }

  write(event: Event): Promise<unknown> {
    return this.#actor.write(event, this.#signal);
  }

  /** Rejects if the handshake fails first. */
  async until(holds: () => unknown): Promise<void> {
    await this.#actor.until(() => this.ending || holds(), this.#signal);
    if (this.ending && this.ending.kind !== 'handshake-established') {
      throw new HushbusError(describeOutcome(this.ending));
    }
  }

  async flight(type: FlightEvent): Promise<Uint8Array> {
    await this.until(() => this.#flights.has(type));
    return required(this.#flights.get(type), 'the flight');
  }

  established(): Promise<void> {
    return this.until(() => false);
  }
}
