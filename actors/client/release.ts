import type { Event } from '../../domain/deployment/rules.ts';
import { HushbusError } from '../../domain/errors.ts';
import { encode } from '../../domain/log/codec.ts';
import { encodeShares } from '../../domain/sharing/polynomial.ts';
import { checkRelease } from '../../domain/sharing/recoveries.ts';
import type { ShareAnswer, ShareRequest, UseRequest } from '../../domain/sharing/share-request.ts';
import { declined, openShareRequest } from '../../domain/sharing/share-request.ts';
import type { Actor } from '../runtime/actor.ts';
import { causeOf } from '../runtime/trouble.ts';
import type { AnswerPrivately } from '../transport/private-links.ts';
import type { KeyUses } from './key-uses.ts';
import { type Asker, catchUp, loggedFirst, permittedShare } from './permission.ts';
import type { ShareStore } from './share-store.ts';

/** Answers a reader's request for shares, or hands it to `uses`. No share leaves by any other way. */
export function releaser(actor: Actor, store: ShareStore, uses: KeyUses): AnswerPrivately {
  const answer: AnswerPrivately = async (peer, bytes, signal) => {
    try {
      const request = openShareRequest(actor.world.crypto, bytes);
      if (request?.client !== actor.name) throw new HushbusError('the request is malformed');
      if ('use' in request) return encode(await uses.answer({ ...request, peer }, signal));
      const answers = await release(actor, store, { ...request, peer }, signal);
      return encode('recovery' in request ? answers[0] : answers);
    } catch (error) {
      return encode(declined(causeOf(error)));
    }
  };
  return (...request) => actor.withoutDeferral(() => answer(...request));
}

async function release(
  actor: Actor,
  store: ShareStore,
  asked: Exclude<ShareRequest, UseRequest> & Asker,
  signal: AbortSignal,
): Promise<ShareAnswer[]> {
  const ids = 'recovery' in asked ? [asked.recovery] : asked.recoveries;
  await catchUp(actor, asked, ids, signal);
  store.reload();

  function decide(id: number) {
    const share = permittedShare(actor, store, asked, id);
    return typeof share === 'string' ? share : (checkRelease(actor.state, id) ?? share);
  }
  const eventFor = (recoveries: number[]): Event =>
    'recovery' in asked
      ? { type: 'share.released', recovery: asked.recovery, version: asked.version }
      : { type: 'shares.released', recoveries, epoch: asked.epoch };

  const verdicts = await loggedFirst(actor, ids, decide, eventFor, signal);
  return verdicts.map((each) =>
    typeof each === 'string' ? declined(each) : { share: encodeShares([each]) },
  );
}
