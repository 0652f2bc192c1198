// Moves the actors of one folder to one side of a fork.
import { existsSync, realpathSync } from 'node:fs';
import { AlreadyRunningError, serveRequests } from '../../../actors/host/control/server.ts';
import { syncFolder } from '../../../bus/files/atomic-file.ts';
import { setAside } from '../../../bus/server/data.ts';
import type { Folder } from '../../../config/folder.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { isMiscopied } from '../../../domain/pasted.ts';
import { parseCheckpoint } from '../../../domain/report/audit.ts';
import { listed, quoted } from '../../../domain/text.ts';
import { holdingFolder } from '../../calling/folder-lock.ts';
import { takingOver } from '../../calling/on-demand/take-over.ts';
import { failureWith } from '../copies/fold.ts';
import { Sources } from '../copies/sources.ts';
import {
  addLocalActors,
  type Comparison,
  compare,
  type ForkRequest,
  type SideReport,
} from './compare.ts';
import { overlapsWith } from './histories.ts';
import { copySharesAside, type Move, moveToSide } from './move.ts';

export interface KeepRequest extends ForkRequest {
  /** The id of a side, or any checkpoint that only it has. */
  readonly keep: string;
  /** Keep it even if that loses secrets. */
  readonly force?: boolean;
}

export interface Kept {
  readonly side: SideReport;
  readonly moves: readonly Move[];
  /** Where copies of shares were put, since the side loses secrets. */
  readonly savedShares: readonly string[];
  /** Where the bus's data now is, if this folder had any. */
  readonly bus?: string;
  readonly warnings: readonly string[];
}

type Checkpoint = ReturnType<typeof parseCheckpoint>;

/** Deletes nothing, and changes only `dir`. If it is interrupted, running it again finishes it. */
export async function keepSide(request: KeepRequest): Promise<Kept> {
  const { dir, sources: paths = [] } = request;
  const checkpoint = parseCheckpoint(request.keep);
  dir.requireDeployment();

  // Root opens what it was given before it becomes the folder's owner. Local actors wait for the lock.
  const isLocal = (path: string) =>
    existsSync(path) &&
    [dir.root, ...dir.localActors().map((name) => dir.actor(name))].some(
      (own) => realpathSync(own) === realpathSync(path),
    );
  const sources = new Sources();
  try {
    for (const path of paths) if (!isLocal(path)) sources.add(path);
    return await holdingActors(dir, async () => {
      addLocalActors(sources, dir);
      const comparison = await compare(sources, request, checkpoint.position);
      return keep(request, checkpoint, comparison, sources);
    });
  } finally {
    sources.close();
  }
}

async function keep(
  { dir, force }: KeepRequest,
  checkpoint: Checkpoint,
  comparison: Comparison,
  { folders }: Sources,
): Promise<Kept> {
  const { history, report: side } = chooseSide(comparison, checkpoint);
  const losesSecrets = comparison.sides.length > 1 && side.lostSecrets.length > 0;
  if (losesSecrets && !force) {
    throw new HushbusError(
      `keeping that side would lose ${listed(side.lostSecrets.map(quoted))}. Keep another, or save what you can with \`hushbus rescue\` and pass --force. Nothing was changed.`,
    );
  }

  const actors = dir.localActors().flatMap((name) => {
    const folder = folders.find(({ path }) => path === dir.actor(name));
    return folder ? [{ ...folder, name }] : [];
  });
  // This comes first, since a second run may no longer see the other side.
  const savedShares = losesSecrets ? actors.flatMap((actor) => copySharesAside(actor) ?? []) : [];

  const bus = existsSync(dir.bus) ? setAside(dir.bus) : undefined;
  syncFolder(dir.root);

  // A copy that ends before the parting moves too: alone on an empty bus, it would start a new side.
  const overlaps = overlapsWith(history, comparison.histories);
  const moves: Move[] = [];
  for (const actor of actors) {
    const overlap = overlaps.find(({ log }) => log === actor.log);
    if (!overlap || (overlap.common === overlap.events && overlap.common >= checkpoint.position)) {
      continue;
    }
    moves.push(await moveToSide(actor, overlap, history));
  }
  return { side, moves, savedShares, bus, warnings: comparison.report.warnings };
}

function chooseSide({ sides, histories, report }: Comparison, { position, hash }: Checkpoint) {
  const halted = histories.find(({ replay }) => replay.halt);
  if (halted) {
    throw new HushbusError(`cannot judge the log of ${halted.log.label}: ${halted.replay.halt}.`);
  }

  const hashes = sides.map(({ history }) => history.branch.hashes.get(position) ?? '');
  const [chosen, rival] = sides.filter((_, k) => hashes[k] === hash);
  if (chosen && !rival) return chosen;
  if (chosen) {
    throw new HushbusError(
      'more than one side has that checkpoint. Give a side as `hushbus fork` prints it.',
      'usage',
    );
  }
  const cause = hashes.some((each) => isMiscopied(each, hash))
    ? 'that differs from a side in so few digits that it was miscopied. Have it sent again.'
    : 'no log here is of that side. Give a copy of one as an argument: a log is public.';
  throw failureWith([cause, ...report.warnings]);
}

/** An actor's socket is its lock, so none can start while this runs. */
function holdingActors<T>(dir: Folder, work: () => Promise<T>): Promise<T> {
  return holdingFolder(dir, {}, async () => {
    const locks: { close(): void }[] = [];
    try {
      for (const name of dir.localActors()) {
        const lock = await takingOver(dir, name, () => serveRequests(dir.socket(name), {})).catch(
          (error: unknown) => {
            if (!(error instanceof AlreadyRunningError)) throw error;
            throw new HushbusError(`${name} is running. Stop every actor first.`);
          },
        );
        locks.push(lock);
      }
      return await work();
    } finally {
      for (const lock of locks) lock.close();
    }
  });
}
