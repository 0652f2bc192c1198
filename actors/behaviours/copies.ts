// A commit that only its requester has read is not yet safe. If the bus then lost or hid it, the
// clients would time the attempt out, and erase its shares at their next commit.

import * as v from 'valibot';
import { sameBytes } from '../../domain/bytes.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Revocation } from '../../domain/governance/state.ts';
import { count, hash } from '../../domain/log/fields.ts';
import { hashAt } from '../../domain/log/history.ts';
import { copiesNeeded } from '../../domain/sharing/committee.ts';
import { anyOf } from '../../domain/text.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import { causeOf } from '../runtime/trouble.ts';

const questionSchema = v.object({ position: count, hash });
type Question = v.InferOutput<typeof questionSchema>;

const firstWaitMs = 100;
const longestWaitMs = 500;
const maxWaitingQuestions = 8;

/**
 * A client says, when asked, that its copy of the log is durable up to a given hash. The question
 * often comes just before the record that it is about, so a few of each asker's may wait for that.
 */
export function confirmsCopy(actor: Actor): Behaviour {
  const waiting = new Map<string, number>();
  const countFor = (from: string, change: number) =>
    waiting.set(from, (waiting.get(from) ?? 0) + change);

  async function confirm(from: string, asked: Question): Promise<void> {
    const hasRead = () => actor.replay.position >= asked.position;
    if (!hasRead() && (waiting.get(from) ?? 0) < maxWaitingQuestions) {
      countFor(from, 1);
      await actor.until(hasRead, actor.stopping, longestWaitMs).finally(() => countFor(from, -1));
    }
    const own = hashAt(actor.replay.progress.history, asked.position);
    if (!own || !sameBytes(own, asked.hash)) return;
    actor.copy.sync();
    actor.live.send(from, 'copy.kept', own);
  }

  return {
    stop: actor.live.listen('copy.ask', questionSchema, (from, asked) => {
      actor
        .withoutDeferral(() => confirm(from, asked))
        .catch((error: unknown) => {
          if (!actor.stopping.aborted)
            actor.world.logger.warn(`cannot confirm its copy: ${causeOf(error)}`);
        });
    }),
  };
}

/**
 * Waits until no quorum can go on without the log so far or, with `revocation`, until that holds.
 * `news` is what the log says.
 */
export async function awaitCopies(
  actor: Actor,
  news: string,
  signal: AbortSignal,
  revocation?: Pick<Revocation, 'owing' | 'mayOwe'>,
): Promise<void> {
  const question = { position: actor.replay.position, hash: actor.replay.hash };
  const { seats, threshold } = actor.state.sharing;
  const silent = new Set(revocation?.owing ?? seats.keys());
  const asked = silent.size;
  const needed = revocation ? asked - revocation.mayOwe : copiesNeeded(seats.size, threshold);
  const isSafe = () => asked - silent.size >= needed;

  const stop = actor.live.listen('copy.kept', hash, (from, kept, isCurrent) => {
    if (isCurrent && sameBytes(kept, question.hash)) silent.delete(from);
    actor.notify();
  });
  try {
    for (let ms = firstWaitMs; !isSafe(); ms = Math.min(2 * ms, longestWaitMs)) {
      for (const name of silent) actor.live.send(name, 'copy.ask', question);
      await actor.until(isSafe, signal, ms);
    }
  } catch {
    const count = `only ${asked - silent.size} of the ${needed} clients needed have confirmed it`;
    const state = revocation
      ? `. That is made, but is not complete: ${count}, so the rest could still act as before`
      : `, but ${count}, so it could yet be lost with the bus`;
    throw new HushbusError(
      `${news}${state}. Start ${anyOf(needed - asked + silent.size, [...silent])}.`,
      'failed',
      revocation && 'incomplete',
    );
  } finally {
    stop();
  }
}
