import { joining } from '../../actors/behaviours/joining.ts';
import type { Handlers } from '../../actors/host/control/requests.ts';
import {
  AlreadyRunningError,
  punctually,
  serveRequests,
} from '../../actors/host/control/server.ts';
import { announceReady } from '../../actors/host/supervisor/actor-process.ts';
import { dialTcp } from '../../actors/mix/dial.ts';
import { systemClock } from '../../actors/runtime/clock.ts';
import { folderDisk } from '../../actors/runtime/storage/disk.ts';
import { spaceAt } from '../../actors/runtime/storage/disk-space.ts';
import { noDiagnostics, type World } from '../../actors/runtime/world.ts';
import type { RunningActor } from '../../actors/start.ts';
import { startActor } from '../../actors/start.ts';
import type { CascadePart } from '../../actors/transport/cascade/world.ts';
import type { Bus } from '../../bus/bus.ts';
import { NatsBus } from '../../bus/nats-bus.ts';
import type { Address } from '../../config/address.ts';
import { readCard } from '../../config/card.ts';
import type { Config } from '../../config/config.ts';
import { loadConfig, runsServer } from '../../config/config.ts';
import { busOptions, loginsHeldBy } from '../../config/connection.ts';
import type { Folder } from '../../config/folder.ts';
import { loadFounding } from '../../config/founding-file.ts';
import { native } from '../../domain/crypto/native.ts';
import { loadSodium } from '../../domain/crypto/sodium.ts';
import { systemRandom } from '../../domain/crypto/system-random.ts';
import { readFounding } from '../../domain/deployment/founding.ts';
import type { Role } from '../../domain/log/roster.ts';
import { DashboardHost } from './dashboard.ts';
import { takingOver } from './on-demand/take-over.ts';

/** Runs one actor in this process until `stop` resolves. Its diagnostics go to standard error. */
export async function runActor(
  dir: Folder,
  name: string,
  metrics: Address | undefined,
  stop: Promise<void>,
): Promise<void> {
  await hostActor(dir, name, {}, async (running, offer, dashboard) => {
    if (readCard(dir.card(name)).member.role === 'dashboard') await dashboard.hold();
    offer({ ...running.handlers, processes: async () => ({ [name]: process.pid }) });
    if (metrics) {
      const { serveMonitoring } = await import('../../actors/host/monitoring/server.ts');
      await serveMonitoring(running.actor, metrics.host.replace(/[[\]]/g, ''), metrics.port);
    }
    running.ready().then(announceReady, () => {});

    const cause = await Promise.race([stop, running.failed]);
    if (cause instanceof Error) throw cause;
  });
}

/**
 * Runs an actor until `work` ends. Requests wait until that offers the handlers for them. One that
 * runs on demand brings its own connection.
 */
export async function hostActor(
  dir: Folder,
  name: string,
  { onDemand }: { onDemand?: Bus },
  work: (
    running: RunningActor,
    offer: (handlers: Handlers) => void,
    dashboard: DashboardHost,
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
  const control = await (onDemand ? lock() : takingOver(dir, name, lock)).catch(
    (error: unknown) => {
      throw error instanceof AlreadyRunningError
        ? new AlreadyRunningError(`${name} is already running`)
        : error;
    },
  );

  try {
    const running = await start(dir, config, name, onDemand);
    const { actor } = running;
    postpone = (ms, expire) =>
      actor.patience.postpone(ms, [...actor.state.sharing.seats.keys()], expire);
    const dashboard = new DashboardHost(running, dir, config);
    const all = { ...running.handlers, ...dashboard.handlers };
    await work({ ...running, handlers: all }, offer, dashboard);
    await running.stop();
    if (onDemand) await control.drain();
    await actor.world.bus.close();
  } finally {
    control.close();
  }
}

async function start(
  dir: Folder,
  config: Config,
  name: string,
  onDemand: Bus | undefined,
): Promise<RunningActor> {
  const isOnDemand = onDemand !== undefined;
  const logger = isOnDemand ? noDiagnostics : await diagnosticsOf(name, config);
  if (config.provider === 'native') await loadSodium();
  const founding = loadFounding(dir, config);
  const { role } = readCard(dir.card(name)).member;
  const { socks_port, exit_allow: exitAllow, upstream } = config.cascade;
  const cascade: CascadePart = {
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
        config.provider === 'native'
          ? native
          : (await import('../../domain/crypto/noble.ts')).noble,
      bus:
        onDemand ??
        new NatsBus({ ...busOptions(dir, config, name), report: (news) => logger.info(news) }),
      disk: folderDisk(dir.actor(name)),
      space: () => ({
        disk: spaceAt(dir.actor(name)),
        serverDisk: runsServer(config) ? spaceAt(dir.bus) : undefined,
      }),
      clock: systemClock,
      random: systemRandom,
      logger,
      settings: {
        isOnDemand,
        keepsHistory: config.log.keep_history,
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

async function diagnosticsOf(name: string, config: Config): Promise<World['logger']> {
  const { destination, pino, stdTimeFunctions } = await import('pino');
  const logger: World['logger'] = pino(
    {
      level: config.log_level,
      base: { actor: name },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    // Diagnostics that cannot be written must not stop the actor.
    destination({ fd: 2, sync: true, maxLength: 2 ** 20 }).on('error', () => {}),
  );
  return logger;
}

/** It may end at any moment, so it keeps no channel that the cascade's rounds would wait for. */
function cascadeOnDemand(role: Role, { settings, dial }: CascadePart) {
  return role === 'user' ? { dial, settings: { ...settings, standingChannels: 0 } } : undefined;
}

/** Founders first, so that admitting a user takes no port from one of them. */
function usersInOrder(dir: Folder, founding: Uint8Array): string[] {
  const here = dir.localActorsIn('user');
  const founders = [...readFounding(native, founding).roster.keys()];
  return [...new Set([...founders.filter((name) => here.includes(name)), ...here])];
}
