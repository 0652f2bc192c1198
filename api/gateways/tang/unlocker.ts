// Multiplies points for callers that nobody has authenticated. Each key has a queue and a rate of its
// own, so a flood of one key's requests neither shuts out another's nor uses up the user's allowance.

import { Semaphore } from '../../../actors/runtime/waiting.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { isOffered } from '../../../domain/keys/purposes/table.ts';
import { exactly, quoted } from '../../../domain/text.ts';
import { TokenBucket } from '../../../domain/token-bucket.ts';
import { multiply, type UsableKey, type UseOptions, usableKeys } from '../../keys/key-use.ts';

export const unlockRate = { burst: 20, perSecond: 0.1 };
const maxQueued = 4;
/** clevis accepts an answer that was held for longer than this. */
const approvalWaitMs = 60_000;
/** Every key may be waiting at once. */
const pollMs = 2000;
/** After operators have turned a proposal down, the next try must not simply make another. */
const afterRefusalMs = 10 * 60_000;
const listingLifeMs = 1000;

interface Lane {
  readonly turns: Semaphore;
  readonly rate: TokenBucket;
  queued: number;
  refusal?: { readonly error: HushbusError; readonly until: number };
}

export class Unlocker {
  /** By the key's point. They go with their keys. */
  readonly #lanes = new Map<string | undefined, Lane>();
  #listing?: { readonly keys: Promise<UsableKey[]>; until: number };

  constructor(private readonly options: UseOptions) {}

  /** However many callers ask, the actor is asked once in a while. */
  keys(): Promise<UsableKey[]> {
    if (this.#listing && performance.now() < this.#listing.until) return this.#listing.keys;
    const keys = this.#list().finally(() => {
      listing.until = performance.now() + listingLifeMs;
    });
    const listing = { keys, until: Infinity };
    this.#listing = listing;
    return keys;
  }

  /** Throws a HushbusError, with the code `busy` if the key is asked too often. */
  async unlock(key: UsableKey, point: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
    const lane = this.#laneOf(key);
    const isRefused = () => lane.refusal && performance.now() < lane.refusal.until;
    if (isRefused()) throw lane.refusal?.error;
    if (lane.queued >= maxQueued || !lane.rate.take(1, performance.now())) {
      const message = `${quoted(key.listing.name)} is being asked too often. Try again in ${1 / unlockRate.perSecond} seconds`;
      throw new HushbusError(message, 'failed', 'busy');
    }

    lane.queued++;
    let hasWaited = false;
    const waiting = (proposal: number) => {
      hasWaited = true;
      this.options.waiting?.(proposal);
    };
    const deadline = performance.now() + approvalWaitMs;
    try {
      return await lane.turns.take(signal, async () => {
        if (isRefused()) throw lane.refusal?.error;
        const waitMs = Math.max(0, deadline - performance.now());
        const options = { ...this.options, signal, waitMs, pollMs, waiting };
        return multiply(options, key, point).catch((error) => {
          if (hasWaited && error instanceof HushbusError && error.failureCode === 'denied') {
            const message = `${quoted(key.listing.name)} is refused for ${exactly(afterRefusalMs)}, or until this gateway restarts: ${error.message}`;
            lane.refusal = {
              error: new HushbusError(message, 'failed', 'denied'),
              until: performance.now() + afterRefusalMs,
            };
            throw lane.refusal.error;
          }
          throw error;
        });
      });
    } finally {
      lane.queued--;
    }
  }

  async #list(): Promise<UsableKey[]> {
    const keys = (await usableKeys(this.options)).filter((key) => isOffered(key.listing, 'tang'));
    const points = new Set(keys.map(({ listing }) => listing.point));
    for (const point of this.#lanes.keys()) if (!points.has(point)) this.#lanes.delete(point);
    return keys;
  }

  #laneOf({ listing: { point } }: UsableKey): Lane {
    const lane = this.#lanes.get(point) ?? {
      turns: new Semaphore(1),
      rate: new TokenBucket(unlockRate, performance.now()),
      queued: 0,
    };
    this.#lanes.set(point, lane);
    return lane;
  }
}
