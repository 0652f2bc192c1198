import type { Actor } from '../../runtime/actor.ts';

/** The order in which a reader asks the clients. It is kept from one batch to the next. */
export class ClientRanking {
  readonly #unreliable = new Set<string>();

  constructor(private readonly actor: Actor) {}

  /** The reader itself comes first, if it is a client, and those that let it down come last. */
  order(clients: readonly string[]): string[] {
    const { name, presence } = this.actor;
    const isDoubted = (client: string) =>
      this.#unreliable.has(client) || presence.owesAnswer(client);
    const rank = (client: string) => (isDoubted(client) ? 2 : client === name ? 0 : 1);
    return clients.toSorted((a, b) => rank(a) - rank(b));
  }

  demote(client: string): void {
    this.#unreliable.add(client);
  }

  restore(client: string): void {
    this.#unreliable.delete(client);
  }
}
