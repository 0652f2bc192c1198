// The three things that a reader gathers from the clients: a secret's scalar, a decryption, a signature.

import { required } from '../../domain/errors.ts';
import { combineProducts, combineSignature } from '../../domain/keys/combine.ts';
import { isNonceCommitment } from '../../domain/keys/frost.ts';
import { allows } from '../../domain/log/level.ts';
import { isValidShare } from '../../domain/sharing/commitments.ts';
import { decodeShare, lagrangeWeights, weightedSum } from '../../domain/sharing/polynomial.ts';
import type { UseRequest } from '../../domain/sharing/share-request.ts';
import { seatOf } from '../../domain/sharing/state.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Method } from './collecting/method.ts';

type Asking = Pick<UseRequest, 'use' | 'salt' | 'input'>;

export function recovering(actor: Actor): Method<bigint> {
  const { crypto } = actor.world;
  const weightsFor = new Map<string, bigint[]>();
  return {
    request(client, needed, epoch) {
      if (allows(actor.state, 'batches'))
        return { client, recoveries: needed.map(({ recovery }) => recovery), epoch };
      const { recovery, secret } = required(needed[0], 'a recovery');
      return { client, recovery, version: secret.version };
    },

    /** What the shares give is checked as a whole. Single ones are looked at only if that fails. */
    combine({ commitments }, answers) {
      const all = [...answers].map(([client, bytes]) => {
        const { index } = seatOf(actor.state, client);
        return { client, index, share: decodeShare(bytes) };
      });
      const indices = all.map(({ index }) => index);
      const weights = weightsFor.get(`${indices}`) ?? lagrangeWeights(indices, 0);
      weightsFor.set(`${indices}`, weights);

      const shares = all.flatMap(({ share }) => share ?? []);
      const whole = shares.length === all.length && weightedSum(shares, weights);
      if (whole && isValidShare(crypto, commitments, 0, whole)) return { result: whole.value };
      const bad = all.filter(
        ({ index, share }) => !share || !isValidShare(crypto, commitments, index, share),
      );
      return { bad: bad.map(({ client }) => client) };
    },
  };
}

/** `points` are those of the input, on the key's curve. */
export function decrypting(
  actor: Actor,
  asking: Asking,
  points: readonly Uint8Array[],
): Method<Uint8Array[]> {
  return {
    request: (client, _, epoch) => ({ ...asking, client, epoch }),
    combine: (entry, answers) =>
      combineProducts(actor.world.crypto, actor.state, { entry, points }, answers),
  };
}

/** The user is RFC 9591's coordinator. */
export function signing(actor: Actor, asking: Asking, message: Uint8Array): Method<Uint8Array[]> {
  const secondRound = (commitments: ReadonlyMap<string, Uint8Array>): Method<Uint8Array[]> => ({
    request(client, _, epoch) {
      const signers = [...commitments].map(([client, commitment]) => ({ client, commitment }));
      return { ...asking, client, epoch, signers };
    },
    combine(entry, shares) {
      const verdict = combineSignature(actor.state, { entry, message }, commitments, shares);
      return 'result' in verdict ? { result: [verdict.result] } : verdict;
    },
  });

  return {
    request: (client, _, epoch) => ({ ...asking, client, epoch }),
    combine(_, commitments) {
      const bad = [...commitments].filter(
        ([, each]) => !isNonceCommitment(actor.world.crypto, each),
      );
      return bad.length > 0
        ? { bad: bad.map(([client]) => client) }
        : { next: secondRound(commitments) };
    },
  };
}
