// One round of asking the clients which snapshot each has.

import { decode } from '../../../domain/log/codec.ts';
import { maxClients } from '../../../domain/sharing/committee.ts';
import { type Offer, offerSchema } from '../../../domain/snapshots/messages.ts';
import type { Conditions } from '../waiting.ts';
import type { Fetcher } from './fetcher.ts';

const maxOfferBytes = 8192;
const maxAsked = 4 * maxClients;

export class Offers {
  /** In the order in which they came. */
  readonly all: (Offer & { readonly client: string })[] = [];
  readonly #asked: Set<string>;
  #awaited = 0;

  constructor(
    private readonly fetcher: Fetcher,
    private readonly conditions: Conditions,
    self: string,
    private readonly signal: AbortSignal,
  ) {
    this.#asked = new Set([self]);
  }

  /** Asks each once, and then the clients that its answer names. */
  ask(clients: Iterable<string>): void {
    for (const client of clients) {
      if (this.#asked.has(client) || this.#asked.size > maxAsked) continue;
      this.#asked.add(client);
      this.#awaited++;
      void this.#hear(client);
    }
  }

  /** Waits for another offer. False once no more will come. */
  async next(): Promise<boolean> {
    const { length } = this.all;
    await this.conditions.until(() => this.all.length > length || this.#awaited === 0, this.signal);
    return this.all.length > length;
  }

  async #hear(client: string): Promise<void> {
    const fetching = { signal: this.signal, maxBytes: maxOfferBytes };
    const bytes = await this.fetcher
      .get(client, { kind: 'offer' }, fetching)
      .catch(() => undefined);
    const offer = bytes && decode(offerSchema, bytes);
    if (offer) {
      this.all.push({ client, ...offer });
      this.ask(offer.clients);
    }
    this.#awaited--;
    this.conditions.notify();
  }
}
