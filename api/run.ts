import { randomBytes } from 'node:crypto';
import { destination, pino, stdTimeFunctions } from 'pino';
import { joining } from '../actors/behaviours/joining.ts';
import type { Handlers } from '../actors/host/control/requests.ts';
import { AlreadyRunningError, punctually, serveRequests } from '../actors/host/control/server.ts';
import { announceReady } from '../actors/host/supervisor/actor-process.ts';
import { dialTcp } from '../actors/mix/dial.ts';
import { systemClock } from '../actors/runtime/clock.ts';
import { folderDisk } from '../actors/runtime/disk.ts';
import type { RunningActor } from '../actors/start.ts';
import { startActor } from '../actors/start.ts';
import type { CascadeOptions } from '../actors/transport/cascade/world.ts';
import { NatsBus } from '../bus/nats-bus.ts';
import type { Address } from '../config/address.ts';
import { readCard } from '../config/card.ts';
import type { Config } from '../config/config.ts';
import { loadConfig } from '../config/config.ts';
import { busOptions, loginsHeldBy } from '../config/connection.ts';
import type { Folder } from '../config/folder.ts';
import { loadFounding } from '../config/founding-file.ts';
import { native } from '../domain/crypto/native.ts';
import { loadSodium } from '../domain/crypto/sodium.ts';
import { readFounding } from '../domain/deployment/founding.ts';
import type { Role } from '../domain/log/roster.ts';
import { takingOver } from './on-demand/take-over.ts';

/** Runs one actor in this process until `stop` resolves. Its diagnostics go to standard error. */
export async function runActor(
  dir: Folder,
  name: string,
  metrics: Address | undefined,
  stop: Promise<void>,
): Promise<void> {
  await hostActor(dir, name, { isOnDemand: false }, async (running, offer, config) => {
    const dashboard = await dashboardHandlers(running, dir, config);
    offer({
      ...running.handlers,
      ...dashboard,
      processes: async () => ({ [name]: process.pid }),
    });
    if (metrics) {
      const { serveMonitoring } = await import('../actors/host/monitoring/server.ts');
      await serveMonitoring(running.actor, metrics.host.replace(/[[\]]/g, ''), metrics.port);
    }
    running.ready().then(announceReady, () => {});

    const cause = await Promise.race([stop, running.failed]);
    if (cause instanceof Error) throw cause;
  });
}

/** Runs an actor until `work` ends. Requests wait until that offers the handlers for them. */
export async function hostActor(
  dir: Folder,
  name: string,
  { isOnDemand }: { isOnDemand: boolean },
  work: (
    running: RunningActor,
    offer: (handlers: Handlers) => void,
    config: Config,
  ) => Promise<void>,
): Promise<void> {
  const config = loadConfig(dir);

  // The socket is the lock, so it is taken before anything in the folder is touched.
  let offer: (handlers: Handlers) => void = () => {};
  const handlers = new Promise<Handlers>((resolve) => {
    offer = resolve;
  });
  let postpone = punctually;
  const lock = () =>
    serveRequests(dir.socket(name), handlers, (ms, expire) => postpone(ms, expire));
  const control = await (isOnDemand ? lock() : takingOver(dir, name, lock)).catch(
    (error: unknown) => {
      throw error instanceof AlreadyRunningError
        ? new AlreadyRunningError(`${name} is already running`)
        : error;
    },
  );

  try {
    const running = await start(dir, config, name, isOnDemand);
    const { actor } = running;
    postpone = (ms, expire) =>
      actor.patience.postpone(ms, [...actor.state.sharing.seats.keys()], expire);
    await work(running, offer, config);
    await running.stop();
    if (isOnDemand) await control.drain();
    await actor.world.bus.close();
  } finally {
    control.close();
  }
}

async function start(
  dir: Folder,
  config: Config,
  name: string,
  isOnDemand: boolean,
): Promise<RunningActor> {
  const logger = pino(
    {
      level: config.log_level,
      base: { actor: name },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    // Diagnostics that cannot be written must not stop the actor.
    destination({ fd: 2, sync: true, maxLength: 2 ** 20 }).on('error', () => {}),
  );

  if (config.provider === 'native') await loadSodium();
  const founding = loadFounding(dir, config);
  const { role } = readCard(dir.card(name)).member;
  const { socks_port, exit_allow: exitAllow, upstream } = config.cascade;
  const cascade: CascadeOptions = {
    settings: config.cascade.settings,
    dial: (target, signal) => dialTcp({ exitAllow, upstream }, target, signal),
    proxyPort:
      role === 'user' ? (socks_port[usersInOrder(dir, founding).indexOf(name)] ?? 0) : undefined,
  };
  const held = loginsHeldBy(dir, config, name, role);
  return startActor(
    {
      name,
      role,
      founding,
      crypto:
        config.provider === 'native' ? native : (await import('../domain/crypto/noble.ts')).noble,
      bus: new NatsBus({ ...busOptions(dir, config, name), report: (news) => logger.info(news) }),
      disk: folderDisk(dir.actor(name)),
      clock: systemClock,
      random: randomBytes,
      logger,
      settings: {
        isOnDemand,
        drills: config.drills,
        renewEveryMs: config.sharing.renew_every,
        renewWaitMs: config.sharing.renew_wait,
        roundTimeoutMs: config.sharing.round_timeout,
        cascade: isOnDemand ? cascadeOnDemand(role, cascade) : cascade,
      },
    },
    (actor) => [joining(actor, held)],
  );
}

/** It may end at any moment, so it keeps no channel that the cascade's rounds would wait for. */
function cascadeOnDemand(role: Role, { settings, dial }: CascadeOptions) {
  return role === 'user' ? { dial, settings: { ...settings, standingChannels: 0 } } : undefined;
}

/** Other roles never load the web server. */
async function dashboardHandlers(
  running: RunningActor,
  dir: Folder,
  config: Config,
): Promise<Handlers> {
  const { name } = running.actor;
  if (readCard(dir.card(name)).member.role !== 'dashboard') return {};
  const { serveDashboard } = await import('../actors/dashboard/server.ts');
  const options = { folder: dir.actor(name), port: config.dashboard.port, drills: config.drills };
  const url = await serveDashboard(running.actor, running.handlers, options);
  return { address: async () => url };
}

/** Founders first, so that admitting a user takes no port from one of them. */
function usersInOrder(dir: Folder, founding: Uint8Array): string[] {
  const here = dir.localActorsIn('user');
  const founders = [...readFounding(native, founding).roster.keys()];
  return [...new Set([...founders.filter((name) => here.includes(name)), ...here])];
}
