// The commands that any running actor can carry out, as far as the log allows its role.

import { HushbusError, required } from '../../domain/errors.ts';
import { listSecrets } from '../../domain/report/listings.ts';
import { checkDrill } from '../../domain/sharing/health-rules.ts';
import { obstacleTo } from '../../domain/sharing/rounds/plan.ts';
import { trustIn } from '../../domain/snapshots/certificate.ts';
import { encodeAnchor } from '../../domain/snapshots/messages.ts';
import type { Handlers, RequestContext } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Settings } from '../runtime/settings.ts';
import { RefusedError } from '../runtime/writer.ts';
import { missingClientsMs, requireClients, watchingJobs } from './jobs.ts';
import { proposalHandlers } from './proposals.ts';
import { headsOfClients, observeStatus } from './status.ts';

const maxCheckpoints = 5;
const maxRepairsAwaited = 2;
/** How much the bus keeps from before the latest certified snapshot: the lesser of these. */
const busMargin = { snapshots: 8, bytes: 64 * 2 ** 20 };

export function commonHandlers(actor: Actor, settings: Settings): Handlers {
  return {
    ...proposalHandlers(actor),
    list: async (filter) => listSecrets(actor.state, filter?.like),
    catchUp: (_, { signal }) => actor.catchUp(signal).then(() => null),
    checkRecord: async (offset) => actor.recordAt(offset) && null,
    cutPoint: async () => cutPoint(actor),
    anchor: async () => anchorOf(actor),
    renew: (_, context) => renew(actor, context),
    verify: (_, context) => verify(actor, settings, context),
    corrupt: (client, context) => corrupt(actor, settings, client, context),
    checkpoint: (_, { signal }) => checkpoint(actor, signal),
  };
}

/** A quorum has the log up to a certified snapshot. The margin spares those who lag a fetch. */
function cutPoint({ copy, state }: Actor): number {
  const { latest } = copy.certified;
  if (!latest || !state.snapshots) return 1;
  const position = latest.after - busMargin.snapshots * state.snapshots.every;
  return copy.bookmarks.sequenceBefore(position, latest.from - busMargin.bytes);
}

function anchorOf({ state: { snapshots }, world }: Actor): Uint8Array | null {
  if (!snapshots) return null;
  const { signers, position = 0 } = snapshots.latest ?? { signers: snapshots.signers };
  return encodeAnchor(trustIn(world.crypto, signers, position));
}

/** A renewal that was already under way does not count: the caller may know of a later theft. */
async function renew(actor: Actor, context: RequestContext): Promise<string> {
  const { signal } = context;
  const isFree = () => actor.state.sharing.jobs.every(({ task }) => task.kind !== 'renew');
  for (let repairs = 0; ; ) {
    await actor.until(isFree, signal);
    await requireClients(actor, { kind: 'renew' }, signal);
    try {
      const event = { type: 'renewal.requested', epoch: actor.state.sharing.epoch } as const;
      const texts = await watchingJobs(actor, context, async (endOf) =>
        endOf((await actor.write(event, signal)).position),
      );
      return texts.join();
    } catch (error) {
      // The round may have been the first to find a damaged share.
      if (!signal.aborted && repairs < maxRepairsAwaited && (await awaitRepairs(actor, signal))) {
        repairs++;
        continue;
      }
      if (!(error instanceof RefusedError && error.late)) throw error;
      // Someone else asked first. Their request may not have been read yet.
      await actor.until(() => !isFree(), signal, 50);
    }
  }
}

/** False if no repair is under way, and no client that could be repaired soon asks to be. */
async function awaitRepairs(actor: Actor, signal: AbortSignal): Promise<boolean> {
  const isRepairing = () => actor.state.sharing.jobs.some(({ task }) => task.kind === 'repair');
  const isDue = () =>
    [...actor.state.sharing.seats].some(
      ([requester, { lacks }]) =>
        lacks.length > 0 && !obstacleTo(actor.state, { task: { kind: 'repair' }, requester }),
    );
  if (!isRepairing() && !isDue()) return false;
  if (!(await actor.until(() => isRepairing() || !isDue(), signal, missingClientsMs))) return false;
  await actor.until(() => !isRepairing(), signal);
  return true;
}

/** Gives each client's condition as it reported it, before any repair that follows. */
async function verify(actor: Actor, settings: Settings, { signal, progress }: RequestContext) {
  const online = [...(await headsOfClients(actor, signal)).keys()];
  const reports: { name: string; asOf: number; lacks: number; corrupt: boolean }[] = [];
  const stop = actor.onEntry(({ event, sender = '' }) => {
    if (event?.type !== 'client.reported') return;
    reports.push({ name: sender, ...event, lacks: event.lacks.length });
  });

  try {
    const { position } = await actor.write({ type: 'verify.requested' }, signal);
    const reportOf = (name: string) =>
      reports.find((each) => each.name === name && each.asOf >= position);
    const expected = online.filter((name) => !actor.state.roster.get(name)?.stopped);
    progress('waiting for the clients to check their shares');
    const patienceMs = settings.roundTimeoutMs + 10 * actor.state.sharing.secrets.size;
    await actor.patience.until(() => expected.every(reportOf), signal, patienceMs, expected);

    return await observeStatus(actor, signal, (client) => {
      const report = reportOf(client.name);
      if (!report) return client.state === 'excluded' ? client : { ...client, state: 'offline' };
      if (report.lacks === 0) return client;
      return { ...client, state: report.corrupt ? 'corrupt' : 'stale', lacks: report.lacks };
    });
  } finally {
    stop();
  }
}

async function corrupt(
  actor: Actor,
  { drills }: Settings,
  client: string,
  { signal }: RequestContext,
) {
  if (!drills)
    throw new HushbusError('drills are off. Set drills = true in hushbus.toml.', 'usage');
  const heads = await headsOfClients(actor, signal);
  const objection = checkDrill(actor.state, client, (name) => heads.has(name));
  const kind = actor.state.sharing.seats.has(client) ? 'failed' : 'usage';
  if (objection) throw new HushbusError(objection, kind);

  const { position } = await actor.write({ type: 'drill.requested', client }, signal);
  const seat = () => actor.state.sharing.seats.get(client);
  await actor.until(() => (seat()?.reportedAt ?? position) >= position, signal);
  const lacks = seat()?.lacks;
  if (!lacks) throw new HushbusError(`${client} left the committee before the drill`);
  if (lacks.length === 0)
    throw new HushbusError(`${client} declined the drill; its diagnostics say why`);
  return lacks.length;
}

/** Tries for a checkpoint that directly follows what it covers. Gives the end of its frame. */
async function checkpoint(actor: Actor, signal: AbortSignal) {
  const ends = new Map<number, { length: number; covered: number }>();
  const stop = actor.onEntry(({ position, type }) => {
    const { offset, history } = actor.replay.progress;
    if (type === 'checkpoint') ends.set(position, { length: offset, covered: history.covered });
  });
  try {
    for (let tries = 1; ; tries++) {
      const { position } = await actor.write({ type: 'checkpoint' }, signal);
      const end = ends.get(position);
      if (end?.covered === position - 1 || tries === maxCheckpoints) {
        return {
          name: actor.name,
          events: position,
          length: required(end, 'the checkpoint').length,
        };
      }
    }
  } finally {
    stop();
  }
}
