import { HushbusError } from '../../domain/errors.ts';
import { shareService } from '../../domain/sharing/share-request.ts';
import { confirmsCopy } from '../behaviours/copies.ts';
import { reader } from '../behaviours/recover.ts';
import type { Responder } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Settings } from '../runtime/settings.ts';
import { cascadeService } from '../transport/cascade/service.ts';
import type { AskPrivately, PrivateLinks } from '../transport/private-links.ts';
import { ageing } from './ageing.ts';
import { alarm } from './alarm.ts';
import { backupPieces } from './backup-pieces.ts';
import { handovers, snapshotVotes } from './certifying.ts';
import { checkpoints } from './checkpoints.ts';
import { floodGuard } from './flood-guard.ts';
import { health } from './health.ts';
import { historyServer } from './history-server.ts';
import { keyProofs } from './key-proofs.ts';
import { KeyUses } from './key-uses.ts';
import { pieceNotes } from './piece-notes.ts';
import { releaser } from './release.ts';
import { rounds } from './rounds.ts';
import { ShareStore } from './share-store.ts';
import { timeouts, upkeep } from './timers.ts';

/** A client holds shares. It can be a reader too. */
export function client(actor: Actor, settings: Settings, links: PrivateLinks): Responder[] {
  if (settings.isOnDemand) return onDemand(actor, settings, links);

  const store = new ShareStore(actor.world.disk, actor.world.crypto);
  const uses = new KeyUses(actor, store);
  const release = releaser(actor, store, uses);
  const ask: AskPrivately = (peer, service, request, signal) =>
    peer === actor.name
      ? release(peer, request, signal)
      : links.ask(peer, service, request, signal);

  return [
    alarm(actor),
    // A client that has left the committee must sign before it attests erasure, which ends its login.
    handovers(actor),
    health(actor, store, settings),
    rounds(actor, store, settings),
    keyProofs(actor, store),
    uses,
    timeouts(actor, settings),
    upkeep(actor, settings),
    checkpoints(actor),
    snapshotVotes(actor),
    historyServer(actor),
    ageing(actor),
    floodGuard(actor),
    pieceNotes(actor),
    backupPieces(actor, store),
    confirmsCopy(actor),
    reader(actor, settings, { direct: ask, prepare: links.prepare }),
    { stop: links.serve(shareService, release) },
    cascadeService(actor, shareService, release),
  ];
}

/** One that runs on demand may end at any moment, so it leaves its shares closed and joins no round. */
function onDemand(actor: Actor, settings: Settings, links: PrivateLinks): Responder[] {
  const ask: AskPrivately = (peer, ...request) =>
    peer === actor.name
      ? Promise.reject(new HushbusError(`${peer} is not running`))
      : links.ask(peer, ...request);
  const routes = { direct: ask, prepare: links.prepare };
  return [alarm(actor), confirmsCopy(actor), reader(actor, settings, routes)];
}
