// Asks for a backup, and fetches each client's piece. The pieces are of no use to the asker.

import {
  type BackupPiece,
  type Moment,
  partBytes,
  partContext,
  partSchema,
  pieceSchema,
} from '../../../domain/backup/piece.ts';
import { noLongerOpen, requestOf } from '../../../domain/backup/rules.ts';
import { concat, sameBytes } from '../../../domain/bytes.ts';
import { hybridKey, hybridSeedBytes, unseal } from '../../../domain/crypto/hybrid.ts';
import { encodeState } from '../../../domain/deployment/encoding.ts';
import type { Event } from '../../../domain/deployment/rules.ts';
import type { State } from '../../../domain/deployment/state.ts';
import { HushbusError, required } from '../../../domain/errors.ts';
import { decode } from '../../../domain/log/codec.ts';
import { declineWords } from '../../../domain/report/words/backups.ts';
import type { Actor } from '../../runtime/actor.ts';
import type { Ciphertexts } from '../../runtime/storage/ciphertexts.ts';

/** How long a running client may take to make its piece, and how much longer for each entry. */
const answerMs = 10_000;
const answerMsPerEntry = 2;
/** A client holds its piece a moment after its answer is in the log, so the first wait is short. */
const partWaitsMs = [100, 200, 400, 800, 1600, 3200, 3200, 3200];

type Answer = Extract<Event, { type: 'backup.answered' | 'backup.declined' }>;

export interface FetchedPiece extends BackupPiece {
  readonly client: string;
  readonly bytes: Uint8Array;
}

export interface CollectedPieces {
  readonly moment: Moment;
  readonly state: State;
  readonly encodedState: Uint8Array;
  /** Where that state's ciphertexts are, though the actor may since have forgotten some. */
  readonly ciphertexts: Ciphertexts;
  readonly pieces: readonly FetchedPiece[];
  /** For each other client, a clause on why it gave none. */
  readonly failures: readonly string[];
}

/** It waits only for the clients in `running`. */
export async function collectPieces(
  actor: Actor,
  running: readonly string[],
  signal: AbortSignal,
): Promise<CollectedPieces> {
  const { crypto, random } = actor.world;
  const key = hybridKey(crypto, random(hybridSeedBytes));
  let start: { position: number; state: State; ciphertexts: Ciphertexts } | undefined;
  const answers = new Map<string, Answer>();
  /** By client, the parts that have come, in order. */
  const parts = new Map<string, Uint8Array[]>();

  const stopReading = actor.onEntry(({ event, sender = '', position }) => {
    if (event?.type === 'backup.requested' && sender === actor.name) {
      if (!sameBytes(event.key, key.publicKey)) return;
      const ciphertexts = actor.copy.ciphertexts.pinned();
      start = { position, state: actor.state, ciphertexts };
    } else if (event?.type === 'backup.answered' || event?.type === 'backup.declined') {
      if (event.backup === start?.position) answers.set(sender, event);
    }
  });
  const stopListening = actor.live.listen('backup.part', partSchema, (client, part) => {
    const { backup, offset, sealed } = part;
    const own = parts.get(client);
    if (!own || backup !== start?.position || offset !== own.length * partBytes) return;
    const opened = unseal(crypto, key, partContext(backup, client, offset), sealed);
    if (opened && offset < sizeOf(answers.get(client))) own.push(opened);
    actor.notify();
  });

  async function fetch(client: string, moment: Moment, entries: number) {
    const backup = moment.position;
    const isOver = () => !requestOf(actor.state, backup);
    const patienceMs = running.includes(client) ? answerMs + answerMsPerEntry * entries : 0;
    await actor.until(() => answers.has(client) || isOver(), signal, patienceMs);
    const answer = answers.get(client);
    if (!answer) return running.includes(client) ? 'did not answer' : 'is not running';
    if (answer.type === 'backup.declined') return declineWords[answer.reason];
    if (!sameBytes(answer.state, moment.state)) return 'made its piece for another state';

    const own: Uint8Array[] = [];
    parts.set(client, own);
    for (let misses = 0; own.length * partBytes < answer.bytes; ) {
      const waitMs = partWaitsMs[misses];
      if (waitMs === undefined || isOver()) return 'did not send its piece';
      const had = own.length;
      actor.live.send(client, 'backup.ask', { backup, offset: had * partBytes });
      const hasCome = () => own.length > had;
      misses = (await actor.until(hasCome, signal, waitMs + actor.presence.delayMs))
        ? 0
        : misses + 1;
    }

    const bytes = concat(own);
    const piece =
      sameBytes(crypto.hash('sha256', bytes), answer.piece) && decode(pieceSchema, bytes);
    return piece
      ? { ...piece, client, bytes }
      : 'sent a piece that is malformed or not the one it logged';
  }

  try {
    const { time = 0 } = await actor.write(
      { type: 'backup.requested', key: key.publicKey },
      signal,
    );
    const { position, state, ciphertexts } = required(start, 'the request');
    const encodedState = encodeState(state);
    const moment = {
      position,
      time,
      member: actor.name,
      state: crypto.hash('sha256', encodedState),
    };

    const clients = [...state.sharing.seats.keys()];
    const results = await Promise.all(
      clients.map((client) => fetch(client, moment, state.sharing.secrets.size)),
    );
    if (!requestOf(actor.state, position)) throw new HushbusError(noLongerOpen);
    await actor.ciphertexts.ensure(
      ciphertexts.missing([...state.sharing.secrets.values()]),
      signal,
    );
    const pieces = results.filter((each) => typeof each !== 'string');
    const failures = results.flatMap((each, k) =>
      typeof each === 'string' ? `${clients[k]} ${each}` : [],
    );
    return { moment, state, encodedState, ciphertexts, pieces, failures };
  } finally {
    stopReading();
    stopListening();
  }
}

function sizeOf(answer: Answer | undefined): number {
  return answer?.type === 'backup.answered' ? answer.bytes : 0;
}
