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
import { HushbusError } from '../domain/errors.ts';

/** Runs one actor in this process until `stop` resolves. Its diagnostics go to standard error. */
export async function runActor(
  dir: Folder,
  name: string,
  metrics: Address | undefined,
  stop: Promise<void>,
): Promise<void> {
  const config = loadConfig(dir);

  // The socket is the lock, so it is taken before anything in the folder is touched.
  let offer: (handlers: Handlers) => void = () => {};
  const handlers = new Promise<Handlers>((resolve) => {
    offer = resolve;
  });
  let postpone = punctually;
  const control = await serveRequests(dir.socket(name), handlers, (ms, expire) =>
    postpone(ms, expire),
  ).catch((error: unknown) => {
    throw error instanceof AlreadyRunningError
      ? new HushbusError(`${name} is already running`)
      : error;
  });

  try {
    const running = await start(dir, config, name);
    const { actor } = running;
    postpone = (ms, expire) =>
      actor.patience.postpone(ms, [...actor.state.sharing.seats.keys()], expire);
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
    await running.stop();
    await running.actor.world.bus.close();
  } finally {
    control.close();
  }
}

async function start(dir: Folder, config: Config, name: string): Promise<RunningActor> {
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
        drills: config.drills,
        renewEveryMs: config.sharing.renew_every,
        renewWaitMs: config.sharing.renew_wait,
        roundTimeoutMs: config.sharing.round_timeout,
        cascade: {
          settings: config.cascade.settings,
          dial: (target, signal) => dialTcp({ exitAllow, upstream }, target, signal),
          proxyPort:
            role === 'user'
              ? (socks_port[usersInOrder(dir, founding).indexOf(name)] ?? 0)
              : undefined,
        },
      },
    },
    (actor) => [joining(actor, held)],
  );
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
