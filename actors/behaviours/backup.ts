// Takes a backup for a command, which reads the file from here in blocks and writes it itself.

import { backupFile } from '../../domain/backup/file.ts';
import { inOrder, leastHeld } from '../../domain/backup/piece.ts';
import { checkReady, noLongerOpen } from '../../domain/backup/rules.ts';
import { concat, split } from '../../domain/bytes.ts';
import { HushbusError } from '../../domain/errors.ts';
import { checkLevel } from '../../domain/log/level.ts';
import { backupStatus } from '../../domain/report/words/backups.ts';
import { anyOf, quoted } from '../../domain/text.ts';
import type { RequestContext, Responder } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { type CollectedPieces, collectPieces } from './collecting/piece-collection.ts';
import { headsOfClients } from './status.ts';

const blockBytes = 4 * 2 ** 20;
/** A file that nobody reads for this long is dropped. */
const idleMs = 120_000;

export function backupTaker(actor: Actor): Responder {
  let current: { backup: number; blocks: Iterator<Uint8Array> } | undefined;
  let cancelIdle = () => {};

  function keep(file: typeof current): void {
    cancelIdle();
    current = file;
    if (file) cancelIdle = actor.world.clock.after(idleMs, () => keep(undefined));
  }

  return {
    stop: () => keep(undefined),
    handlers: {
      backups: async () => backupStatus(actor.state),
      async 'backup.take'(_, context) {
        const collected = await take(actor, context);
        const backup = collected.moment.position;
        keep({ backup, blocks: inBlocks(fileOf(actor, collected)) });
        return { backup, member: actor.name, failures: collected.failures };
      },
      async 'backup.read'(backup) {
        if (current?.backup !== backup) throw new HushbusError(noLongerOpen);
        const { done, value } = current.blocks.next();
        keep(done ? undefined : current);
        return done ? null : value;
      },
      async 'backup.written'(backup, { signal }) {
        await actor.write({ type: 'backup.written', backup }, signal);
      },
    },
  };
}

/** Throws unless the pieces give every entry. */
async function take(actor: Actor, { signal, progress }: RequestContext): Promise<CollectedPieces> {
  const heard = [...(await headsOfClients(actor, signal)).keys()];
  await actor.catchUp(signal);
  const obstacle = checkLevel(actor.state, 'backups') ?? checkReady(actor.state);
  if (obstacle) throw new HushbusError(obstacle);

  const running = heard.filter((client) => !actor.state.roster.get(client)?.stopped);
  const { seats, threshold: needed } = actor.state.sharing;
  if (running.length < needed) {
    const stopped = [...seats.keys()].filter((client) => !running.includes(client));
    const way = `Start ${anyOf(needed - running.length, stopped)}, then try again.`;
    const cause = `cannot take a backup: ${running.length} of the ${needed} clients needed answered.`;
    throw new HushbusError(`${cause} ${way}`, 'failed', 'unanswered');
  }

  progress('waiting for the clients to encrypt their shares');
  const collected = await collectPieces(actor, running, signal);
  const { state, pieces, failures } = collected;
  const { threshold } = state.sharing;
  const { id, holders } = leastHeld(pieces);
  if (holders >= threshold) return collected;

  const entry = pieces.length >= threshold && id !== undefined && state.sharing.secrets.get(id);
  const lacking = pieces.filter(({ lacks }) => entry && lacks.includes(entry.id));
  const causes = [...failures, ...lacking.map(({ client }) => `${client} lacks that share`)];
  const what = entry ? `a share of ${quoted(entry.name)}` : 'a piece';
  throw new HushbusError(
    `cannot take a backup: ${entry ? holders : pieces.length} of the ${threshold} clients needed gave ${what}: ${causes.join('; ')}.`,
  );
}

function fileOf(actor: Actor, collected: CollectedPieces): Iterable<Uint8Array> {
  const { crypto } = actor.world;
  const { moment, state, encodedState, pieces } = collected;

  function* ciphertexts() {
    const read = collected.ciphertexts.reader((offset) => actor.recordAt(offset));
    for (const entry of inOrder(state.sharing.secrets.values())) {
      const found = read(entry);
      if (found) yield found;
      else if (entry.ciphertext) {
        throw new HushbusError(`${quoted(entry.name)} changed during the backup. Try again.`);
      }
    }
  }

  return backupFile(crypto, {
    moment,
    founding: actor.copy.founding,
    state: encodedState,
    pieces: new Map(pieces.map(({ client, bytes }) => [client, bytes])),
    ciphertexts: ciphertexts(),
  });
}

/** The same bytes, in blocks of less than twice `blockBytes`. */
function* inBlocks(parts: Iterable<Uint8Array>): Generator<Uint8Array> {
  let held: Uint8Array[] = [];
  let bytes = 0;
  for (const part of parts) {
    for (const slice of split(part, blockBytes)) {
      held.push(slice);
      bytes += slice.length;
      if (bytes < blockBytes) continue;
      yield concat(held);
      [held, bytes] = [[], 0];
    }
  }
  yield concat(held);
}
