// Fetches the ciphertexts that were dealt before an actor's copy of the log starts.

import * as v from 'valibot';
import { sameBytes } from '../../../domain/bytes.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { decode } from '../../../domain/log/codec.ts';
import { anyBytes } from '../../../domain/log/fields.ts';
import { maxBatch } from '../../../domain/log/ids.ts';
import type { Listing } from '../../../domain/sharing/state.ts';
import { quoted } from '../../../domain/text.ts';
import type { LogCopy } from '../storage/log-copy.ts';
import type { World } from '../world.ts';
import type { Fetcher } from './fetcher.ts';

/** A silent client is soon passed over, and given longer in the next round. */
const firstWaitsMs = [300, 1500, 6000];
const batchBytes = 4 * 2 ** 20;
/** A nonce, a tag and the framing. */
const overheadBytes = 128;

export class CiphertextFetch {
  /** The client that answered last is asked first. */
  #preferred: string | undefined;

  constructor(
    private readonly world: World,
    private readonly copy: LogCopy,
    private readonly fetcher: Fetcher,
  ) {}

  /** Resolves once the folder has them all. Throws if no client gives one of them. */
  async ensure(secrets: readonly Listing[], signal: AbortSignal): Promise<void> {
    const left = this.copy.ciphertexts.missing(secrets);
    while (left.length > 0) {
      let [count, bytes] = [0, 0];
      while (count < Math.min(left.length, maxBatch) && bytes < batchBytes) {
        bytes += left[count++]?.size ?? 0;
      }
      await this.#fetch(left.splice(0, count), signal);
    }
  }

  async #fetch(batch: Listing[], signal: AbortSignal): Promise<void> {
    let left = batch;
    for (const firstMs of firstWaitsMs) {
      const { seats } = this.copy.replay.state.sharing;
      const present = [...seats].sort(([, a], [, b]) => Number(a.away) - Number(b.away));
      for (const client of new Set([this.#preferred, ...present.map(([name]) => name)])) {
        if (!client || client === this.world.name) continue;
        left = await this.#fetchFrom(client, left, firstMs, signal);
        if (left.length > 0) continue;
        this.#preferred = client;
        return;
      }
    }
    throw new HushbusError(
      `no client has sent the ciphertext of ${quoted(left[0]?.name ?? '')}. Start the clients, then try again.`,
      'failed',
      'unanswered',
    );
  }

  /** Gives those that are still missing. */
  async #fetchFrom(client: string, batch: Listing[], firstMs: number, signal: AbortSignal) {
    const wanted = batch.flatMap(({ id, ciphertext }) => (ciphertext ? { id, ciphertext } : []));
    const maxBytes = batch.reduce((sum, { size }) => sum + size + overheadBytes, overheadBytes);
    const subject = { kind: 'ciphertexts', wanted } as const;
    const answer = await this.fetcher.get(client, subject, { signal, firstMs, maxBytes });
    const given = (answer && decode(v.array(anyBytes), answer)) || [];

    return batch.filter(({ ciphertext: hash }, k) => {
      const bytes = given[k];
      if (!hash || !bytes || !sameBytes(this.world.crypto.hash('sha256', bytes), hash)) return true;
      this.copy.ciphertexts.store.add(bytes, hash);
      return false;
    });
  }
}
