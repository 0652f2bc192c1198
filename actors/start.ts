import { waitingFor } from '../domain/deployment/status.ts';
import { HushbusError } from '../domain/errors.ts';
import type { Role } from '../domain/log/roster.ts';
import { keyListing, keyMaker } from './behaviours/keys.ts';
import { commonHandlers } from './behaviours/maintenance.ts';
import { reader } from './behaviours/recover.ts';
import { observeStatus } from './behaviours/status.ts';
import { client } from './client/client.ts';
import { dealer } from './dealer/dealer.ts';
import type { Handlers, RequestContext, Responder } from './host/control/requests.ts';
import { mixRole } from './mix/mix.ts';
import { Actor } from './runtime/actor.ts';
import type { Settings } from './runtime/settings.ts';
import type { World } from './runtime/world.ts';
import type { CascadeOptions } from './transport/cascade/world.ts';
import { BusChannels } from './transport/channel/bus-channels.ts';
import { tunnelHandlers } from './transport/channel/bus-tunnels.ts';
import { privateLinks } from './transport/channel/private-requests.ts';
import { sessions } from './transport/channel/sessions.ts';
import type { PrivateLinks } from './transport/private-links.ts';
import { userCascade } from './user/user.ts';

/** How long a command waits for trouble, such as a lost connection, to pass. */
const troubleMs = 4000;

type Handler = (argument: never, context: RequestContext) => Promise<unknown>;

interface RoleSettings extends Settings {
  /** Without these, it takes no part in the cascade. */
  readonly cascade?: CascadeOptions;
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
  { role, founding, settings, ...world }: ActorOptions,
  extra: (actor: Actor, links: PrivateLinks) => Responder[] = () => [],
): RunningActor {
  const actor = new Actor(world, role, founding, settings);
  const channels = new BusChannels(actor);
  const links = linksOf(actor, channels);
  const behaviours: Responder[] = [
    ...dutiesOf(role, actor, settings, links),
    channels,
    { handlers: tunnelHandlers(actor, channels) },
    ...extra(actor, links),
  ];
  actor.start(behaviours);

  const sets = [
    commonHandlers(actor, settings),
    keyListing(actor),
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
      status: (_, { signal }) => actor.attentively(() => observeStatus(actor, signal)),
    },
    // A fork or a halt leaves it running, so that it can be asked what is wrong.
    ready: async () =>
      void (await actor.until(() => isReady() || actor.fork || actor.replay.halt, actor.stopping)),
    failed: actor.failed,
    stop: () => actor.stop(),
  };
}

/** The first release knows only a channel for each request, so that is the way at level 1. */
function linksOf(actor: Actor, channels: BusChannels): PrivateLinks {
  const single = privateLinks(channels, actor.patience.clock(), actor.stopping);
  const shared = sessions(actor, channels);
  return {
    ask: (...request) => (actor.state.level < 2 ? single : shared).ask(...request),
    serve(service, answer) {
      const stops = [single, shared].map((links) => links.serve(service, answer));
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
      const routes = { direct: links.ask, viaCascade: part?.viaCascade };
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
  const isForFreeze = name === 'freezing' || name === 'relay';
  const isInStep = () => (isForFreeze ? actor.mayFreeze : actor.inStepSince !== undefined);
  const isStopped = () => actor.replay.halt ?? (isForFreeze ? undefined : actor.fork);
  const stuck = () => new HushbusError(`${actor.name} cannot go on: ${actor.trouble}`);

  const perform: Handler = async (args, context) => {
    try {
      while (!isInStep()) {
        const { breaks } = actor;
        await actor.until(() => isInStep() || isStopped(), context.signal, troubleMs);
        // Trouble that has not come again may be over, as while a cluster elects a leader.
        const persists = actor.replay.halt || actor.fork || actor.breaks !== breaks;
        if (!isInStep() && actor.trouble && persists) throw stuck();
      }
      return await run(args, context);
    } catch (error) {
      if (!context.signal.aborted || error !== context.signal.reason) throw error;
      if (actor.trouble) throw stuck();
      const cause = waitingFor(actor.state);
      throw cause ? new HushbusError(`time ran out: ${cause}. See \`hushbus status\`.`) : error;
    }
  };
  return (args, context) => actor.attentively(() => perform(args, context));
}
