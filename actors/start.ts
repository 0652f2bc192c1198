import { failureCodeOf, HushbusError } from '../domain/errors.ts';
import { allows } from '../domain/log/level.ts';
import type { Role } from '../domain/log/roster.ts';
import { describeSuspension } from '../domain/report/members.ts';
import { waitingFor } from '../domain/report/status.ts';
import { backfill } from './behaviours/backfill.ts';
import { backupTaker } from './behaviours/backup.ts';
import { certificateHandlers } from './behaviours/certificates.ts';
import { isForFreezing } from './behaviours/freezing.ts';
import { keyListing, keyMaker } from './behaviours/keys.ts';
import { commonHandlers } from './behaviours/maintenance.ts';
import { reader } from './behaviours/recover.ts';
import { revisionHandlers } from './behaviours/revisions.ts';
import { healersOf, observeStatus } from './behaviours/status.ts';
import { client } from './client/client.ts';
import { dealer } from './dealer/dealer.ts';
import type { Handlers, RequestContext, Responder } from './host/control/requests.ts';
import { mixRole } from './mix/mix.ts';
import { Actor } from './runtime/actor.ts';
import type { Settings } from './runtime/settings.ts';
import { describeSharedFolder } from './runtime/shared-folders.ts';
import { describeLoss, describeWait } from './runtime/trouble.ts';
import type { World } from './runtime/world.ts';
import type { CascadePart } from './transport/cascade/world.ts';
import { BusChannels } from './transport/channel/bus-channels.ts';
import { tunnelHandlers } from './transport/channel/bus-tunnels.ts';
import { privateLinks } from './transport/channel/private-requests.ts';
import { sessions } from './transport/channel/sessions.ts';
import { AskingSessions } from './transport/live-sessions/asking.ts';
import { serveSessions } from './transport/live-sessions/serving.ts';
import type { PrivateLinks } from './transport/private-links.ts';
import { userCascade } from './user/user.ts';

/** How long a command waits for trouble, such as a lost connection, to pass. */
const troubleMs = 4000;

/** What an operator's key signs needs no standing of the actor that carries it. */
const forOperators = ['approval', 'withdrawal', 'freezing', 'draft', 'relay'];

type Handler = (argument: never, context: RequestContext) => Promise<unknown>;

interface RoleSettings extends Settings {
  /** Without these, it takes no part in the cascade. */
  readonly cascade?: CascadePart;
}

interface ActorOptions extends World {
  readonly role: Role;
  readonly founding: Uint8Array;
  readonly settings: RoleSettings;
}

export interface RunningActor {
  readonly actor: Actor;
  readonly handlers: Handlers;
  /** Resolves once it is in step with the log and doing its job. Rejects if it stops first. */
  ready(): Promise<void>;
  /** Resolves if it cannot go on, and must be restarted. */
  readonly failed: Promise<Error>;
  stop(): Promise<void>;
}

/** Replays the actor's folder and sets it going. `extra` adds behaviours to those of its role. */
export function startActor(
  { role, founding, settings: given, ...world }: ActorOptions,
  extra: (actor: Actor, links: PrivateLinks) => Responder[] = () => [],
): RunningActor {
  const settings = { ...given, keepsHistory: given.keepsHistory || role === 'client' };
  const actor = new Actor(world, role, founding, settings);
  const channels = new BusChannels(actor);
  const live = new AskingSessions(actor);
  const links = linksOf(actor, channels, live);
  const behaviours: Responder[] = [
    ...dutiesOf(role, actor, settings, links),
    backupTaker(actor),
    backfill(actor, settings),
    channels,
    live,
    { handlers: tunnelHandlers(actor, channels) },
    ...extra(actor, links),
  ];
  actor.start(behaviours);

  const sets = [
    commonHandlers(actor, settings),
    keyListing(actor),
    revisionHandlers(actor),
    certificateHandlers(actor),
    ...behaviours.map(({ handlers }) => handlers ?? {}),
  ];
  const guarded = sets
    .flatMap((set) => Object.entries(set))
    .map(([name, run]) => [name, inStep(actor, name, run)]);
  const isReady = () =>
    actor.inStepSince !== undefined && behaviours.every((each) => each.isReady?.() ?? true);

  return {
    actor,
    handlers: {
      ...Object.fromEntries(guarded),
      healers: (_, { signal }) => healersOf(actor, signal),
      status: (_, { signal }) => actor.withoutDeferral(() => observeStatus(actor, signal)),
    },
    // A fork or a halt leaves it running, so that it can be asked what is wrong.
    ready: async () =>
      void (await actor.until(() => isReady() || actor.fork || actor.replay.halt, actor.stopping)),
    failed: actor.failed,
    stop: () => actor.stop(),
  };
}

/** Earlier releases know only TLS: a channel for each request at level 1, and a shared one at 2. */
function linksOf(actor: Actor, channels: BusChannels, live: AskingSessions): PrivateLinks {
  const single = privateLinks(channels, actor.patience.clock(), actor.stopping);
  const shared = sessions(actor, channels);
  const isLive = () => allows(actor.state, 'live-sessions');
  const overTls = () => (allows(actor.state, 'batches') ? shared : single);
  return {
    ask: (...request) => (isLive() ? live : overTls()).ask(...request),
    prepare: (peer, service) => isLive() && peer !== actor.name && live.prepare(peer, service),
    serve(service, answer) {
      const stops = [single, shared].map((links) => links.serve(service, answer));
      stops.push(serveSessions(actor, service, answer));
      return () => {
        for (const stop of stops) stop();
      };
    },
  };
}

function dutiesOf(
  role: Role,
  actor: Actor,
  settings: RoleSettings,
  links: PrivateLinks,
): Responder[] {
  const { cascade } = settings;
  switch (role) {
    case 'dealer':
      return [dealer(actor), keyMaker(actor)];
    case 'client':
      return client(actor, settings, links);
    case 'user': {
      const part = cascade && userCascade(actor, cascade);
      const routes = { direct: links.ask, prepare: links.prepare, viaCascade: part?.viaCascade };
      return [
        reader(actor, settings, routes),
        dealer(actor),
        keyMaker(actor),
        ...(part?.behaviours ?? []),
      ];
    }
    case 'mix':
      return cascade ? mixRole(actor, cascade) : [];
    case 'dashboard':
    case 'operator':
      return [];
  }
}

/** Runs a command on an up-to-date state. If time runs out, the error says what held it up. */
function inStep(actor: Actor, name: string, run: Handler): Handler {
  const stuck = () =>
    new HushbusError(`${actor.name} cannot go on: ${actor.trouble}`, 'failed', actor.troubleCode);

  const perform: Handler = async (args, context) => {
    const isForFreeze = isForFreezing(actor.state, name, args);
    const isInStep = () => (isForFreeze ? actor.mayFreeze : actor.inStepSince !== undefined);
    const isStopped = () => actor.replay.halt ?? (isForFreeze ? actor.forkWithBus : actor.fork);
    try {
      while (!isInStep()) {
        const { breaks } = actor;
        if (actor.healers.length > 0) context.progress('waiting for the log to be put back');
        await actor.until(() => isInStep() || isStopped(), context.signal, troubleMs);
        // Trouble that has not come again may be over, as while a cluster elects a leader.
        const persists = actor.replay.halt || actor.fork || actor.breaks !== breaks;
        if (!isInStep() && actor.trouble && persists) throw stuck();
      }
      return await run(args, context);
    } catch (error) {
      const isLate = context.signal.aborted && error === context.signal.reason;
      const code = failureCodeOf(error);
      const suspension = isInStep() && actor.me && describeSuspension(actor.me);
      const isMistake = error instanceof HushbusError && error.kind === 'usage';
      if (suspension && !forOperators.includes(name) && !isMistake && code !== 'incomplete') {
        const advice = `An operator can lift that with \`hushbus resume ${actor.name}\`.`;
        throw new HushbusError(`${suspension} ${advice}`, 'failed', 'suspended');
      }
      if (!isLate && code !== 'unanswered' && code !== 'outrun') throw error;

      // These are symptoms, and the actor may know their cause.
      if (actor.trouble) throw stuck();
      const loss = describeLoss(actor.healers) ?? describeWait(actor.name, actor.membersAhead);
      if (loss) throw new HushbusError(`${loss} Try again later.`, 'failed', 'busy');
      if (actor.sharedFolders.includes(actor.name)) {
        throw new HushbusError(describeSharedFolder(actor.name));
      }
      const cause = isLate && waitingFor(actor.state);
      throw cause ? new HushbusError(`time ran out: ${cause}. See \`hushbus status\`.`) : error;
    }
  };
  return (args, context) => actor.withoutDeferral(() => perform(args, context));
}
