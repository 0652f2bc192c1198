// An actor that keeps the history, and started from a snapshot, fetches the rest from the clients:
// the ciphertexts first, which a rescue needs, then the handovers, then the segments, latest first.
// Any other fetches segments only for a command, such as an audit, and drops them again later.

import { sameBytes } from '../../domain/bytes.ts';
import { Replay } from '../../domain/deployment/replay.ts';
import { HushbusError } from '../../domain/errors.ts';
import { sameData } from '../../domain/log/canonical.ts';
import { hashAfter } from '../../domain/log/history.ts';
import { fileHeader, frame } from '../../domain/log/log-file.ts';
import { handoversBefore, isCertified } from '../../domain/snapshots/certificate.ts';
import {
  firstOffset,
  type Start,
  segmentName,
  snapshotIn,
} from '../../domain/snapshots/segment.ts';
import type { Responder } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { recordsOf } from '../runtime/history/records.ts';
import type { Settings } from '../runtime/settings.ts';
import { namedIn } from '../runtime/storage/ciphertexts.ts';
import { decodeHandovers, keepHandovers, keptHandovers } from '../runtime/storage/handovers.ts';
import { archivedUpTo, type Gap } from '../runtime/storage/segments.ts';
import { causeOf } from '../runtime/trouble.ts';
import { Semaphore } from '../runtime/waiting.ts';

const retryMs = { first: 2000, longest: 3600_000 };
/** How long segments that were fetched for a command stay. */
const borrowMs = 600_000;
const draftFileName = 'segment.next';
/** So many records are checked between two turns of the actor's other work. */
const recordsPerTurn = 200;

export function backfill(actor: Actor, settings: Settings): Responder {
  const { copy, fetcher, stopping: signal } = actor;
  const turns = new Semaphore(1);
  const { disk, crypto, logger, clock } = actor.world;
  const verifier = { crypto, deployment: actor.state.deployment };
  const clients = () => [...actor.state.sharing.seats.keys()].filter((name) => name !== actor.name);

  async function run(): Promise<never> {
    for (let [waitMs, told] = [retryMs.first, '']; ; ) {
      await actor.until(() => actor.inStepSince !== undefined && copy.segments.open.start, signal);
      const { skips } = copy;
      const lack = await fill().catch((error: unknown) => causeOf(error));
      if (lack && lack !== told && !signal.aborted)
        logger.warn(`its history is not whole: ${lack}`);
      told = lack ?? '';
      await actor.until(() => copy.skips !== skips, signal, lack ? waitMs : undefined);
      waitMs = lack ? Math.min(2 * waitMs, retryMs.longest) : retryMs.first;
    }
  }

  /** Gives what it still lacks, as a clause. */
  async function fill(): Promise<string | undefined> {
    const absent = namedIn(actor.state).filter((each) => !copy.ciphertexts.seemsPresent(each));
    const failure = await actor.ciphertexts.ensure(absent, signal).catch(causeOf);
    copy.ciphertexts.store.sync();
    const isChained = await fillHandovers();

    while (await fillGap(archivedUpTo(disk)));
    return failure ?? (isChained ? undefined : 'no client has sent the earliest handovers');
  }

  /** It starts from the set that signed its snapshot, since later handovers are in its own log. */
  async function fillHandovers(): Promise<boolean> {
    const { signers } = copy.certified.latest?.start.certificate ?? {};
    const isWhole = () =>
      !signers ||
      keptHandovers(disk).filter((each) => each.signers.serial < signers.serial).length ===
        signers.serial;
    for (const client of clients()) {
      if (!signers || isWhole()) break;
      const list = await fetcher.get(client, { kind: 'handovers', from: 0 }, { signal });
      if (list) keepHandovers(disk, handoversBefore(verifier, signers, decodeHandovers(list)));
    }
    return isWhole();
  }

  /** Adds the latest segment that it lacks after this event. False if it lacks none. */
  function fillGap(archived: number): Promise<boolean> {
    return turns.take(signal, async () => {
      const gap = copy.segments.gapAfter(archived);
      if (!gap || (await fillFromAny(gap))) return gap !== undefined;
      const events = `events ${gap.after + 1} to ${gap.before.certificate.position}`;
      throw new HushbusError(`no client has sent ${events}. They may be only in an archive`);
    });
  }

  async function fillFromAny({ before }: Gap): Promise<boolean> {
    for (const client of clients()) {
      try {
        if (await fetchSegment(client, before)) return true;
      } catch (error) {
        if (!(error instanceof HushbusError) || signal.aborted) throw error;
      }
    }
    return false;
  }

  /** Its records are right if they lead to the running hash that the next segment starts with. */
  async function fetchSegment(client: string, next: Start): Promise<boolean> {
    const head = await fetcher.get(client, { kind: 'head', offset: next.offset - 1 }, { signal });
    const start = head?.length ? snapshotIn(crypto, head).start : undefined;
    if (!head || (start && !isGenuine(start))) return false;

    const chain = start ? hashesAfter(start) : foldFromFounding();
    const draft = disk.open(draftFileName);
    try {
      draft.truncate(0);
      let length = 0;
      const write = (bytes: Uint8Array) => {
        draft.write(length, bytes);
        length += bytes.length;
      };
      write(start ? head : fileHeader);
      const headBytes = length;

      const range = { from: firstOffset({ start }), to: next.offset };
      let end: { position: number; hash: Uint8Array } | undefined;
      for await (const records of recordsOf(fetcher, client, range, signal)) {
        for (const record of records) {
          const id = crypto.hash('sha256', record);
          end = chain(record, id);
          if (!end) return false;
          write(frame(record, id));
          if (end.position % recordsPerTurn === 0) await nextTurn();
        }
      }
      const isWhole = length - headBytes === range.to - range.from;
      if (!isWhole || end?.position !== next.certificate.position) return false;
      if (!sameBytes(end.hash, next.hash)) return false;

      draft.sync();
      disk.rename(draftFileName, segmentName((start?.certificate.position ?? 0) + 1, end.position));
      return true;
    } finally {
      draft.close();
      if (disk.list().includes(draftFileName)) disk.remove(draftFileName);
    }
  }

  /** Where a handover is missing, it cannot tell who the earlier signers were. An audit can. */
  function isGenuine({ founding, certificate, ciphertexts }: Start): boolean {
    const { signers } = certificate;
    const present = actor.state.snapshots?.signers;
    const known = [
      ...keptHandovers(disk).map((each) => each.signers),
      ...(present ? [present] : []),
    ];
    const namesake = known.find(({ serial }) => serial === signers.serial);
    return (
      sameBytes(founding, copy.founding) &&
      !ciphertexts &&
      signers.serial <= (present?.serial ?? 0) &&
      (!namesake || sameData(namesake, signers)) &&
      isCertified(verifier, certificate)
    );
  }

  function hashesAfter({ certificate, hash: first }: Start) {
    let [position, hash] = [certificate.position, first];
    return (_: Uint8Array, id: Uint8Array) => {
      hash = hashAfter(crypto, actor.state, hash, id);
      return { position: ++position, hash };
    };
  }

  /** The running hash covers the level, and only the fold knows where that changed. */
  function foldFromFounding() {
    let replay: Replay | undefined;
    return (record: Uint8Array, id: Uint8Array) => {
      if (replay?.apply(record, { id }).isJunk) return undefined;
      replay ??= Replay.start(crypto, record).replay;
      return { position: replay.position, hash: replay.hash };
    };
  }

  async function nextTurn(): Promise<void> {
    await new Promise<void>((resolve) => clock.after(0, resolve));
    signal.throwIfAborted();
  }

  // It rejects only when the actor stops.
  if (settings.keepsHistory && !settings.isOnDemand) run().catch(() => {});
  return {
    handlers: {
      async fetchSegment() {
        copy.keepsSegmentsUntil = Number.POSITIVE_INFINITY;
        return fillGap(0).finally(() => {
          copy.keepsSegmentsUntil = clock.now() + borrowMs;
        });
      },
    },
  };
}
