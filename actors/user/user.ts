import { toHex } from '../../domain/bytes.ts';
import { announcedKeys, mixNames } from '../../domain/cascade/state.ts';
import { HushbusError, messageOf, required } from '../../domain/errors.ts';
import { membersIn } from '../../domain/log/roster.ts';
import type { Routes } from '../behaviours/recover.ts';
import type { Directory, Responder } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { askThrough } from '../transport/cascade/private-requests.ts';
import { Timer } from '../transport/cascade/timer.ts';
import { type CascadePart, cascadeWorld } from '../transport/cascade/world.ts';
import { CascadeStreams } from './cascade-streams.ts';
import { type ProxyServer, serveProxy } from './proxy-server.ts';

const listenAgainMs = 2000;

/** A user's part in the cascade: its standing channels, its proxy, and a route for recoveries. */
export function userCascade(
  actor: Actor,
  { settings, proxyPort }: CascadePart,
): { behaviours: Responder[]; viaCascade?: Routes['viaCascade'] } {
  if (mixNames(actor.state).length === 0) {
    const directory = () => Promise.reject(new HushbusError('the deployment has no mix', 'usage'));
    return { behaviours: [{ handlers: { directory } }] };
  }

  const mixKeys = () => (actor.inStepSince === undefined ? undefined : announcedKeys(actor.state));
  const user = new CascadeStreams(cascadeWorld(actor), settings, mixKeys);
  actor.onEntry(({ event, sender }) => {
    if (event?.type === 'cascade.key-announced' && event.restarted) user.restarted(`${sender}`);
  });

  const proxies = proxyPort === undefined ? [] : [proxy(actor, user, proxyPort)];
  return {
    behaviours: [
      {
        stop: () => user.stop(),
        concern: () => user.blockage && `gets nothing through the cascade: ${user.blockage}`,
        handlers: { directory: async () => directoryOf(actor) },
      },
      ...proxies,
    ],
    async viaCascade(_, recover) {
      // The log names whoever recovers, so this channel says nothing of the user's others.
      const isolation = `recovery ${toHex(actor.world.random(16))}`;
      try {
        return await recover(
          askThrough(actor, (to, signal) => user.open(to, { isolation, fresh: true, signal })),
        );
      } catch (error) {
        const obstacle = user.obstacle;
        if (!obstacle || !(error instanceof HushbusError)) throw error;
        throw new HushbusError(
          `cannot reach the clients through the cascade: ${obstacle.message}`,
          'failed',
          'unreachable',
        );
      } finally {
        user.retire(isolation);
      }
    },
  };
}

function directoryOf({ state, me }: Actor): Directory {
  return {
    deployment: state.deployment,
    ownKey: required(me, 'the user').key,
    mixes: membersIn(state.roster, 'mix').map(({ name, role, key }) => ({ name, role, key })),
    keys: announcedKeys(state),
  };
}

/** A port that is taken must not keep a user from its secrets, so it says so and tries again. */
function proxy(actor: Actor, user: CascadeStreams, port: number): Responder {
  let server: ProxyServer | undefined;
  let problem: string | undefined;

  const again = new Timer(actor.world.clock, async () => {
    try {
      server = await serveProxy(user, port);
      problem = undefined;
      if (actor.stopping.aborted) server.stop();
    } catch (error) {
      if (!problem) actor.world.logger.error(messageOf(error));
      problem = messageOf(error);
      if (!actor.stopping.aborted) again.ensure(listenAgainMs);
    }
    actor.notify();
  });
  again.ensure(0);

  return {
    isReady: () => server !== undefined || problem !== undefined,
    handlers: { proxy: async () => ({ port: server?.port, problem }) },
    stop() {
      again.clear();
      server?.stop();
    },
  };
}
