import { setTimeout as sleep } from 'node:timers/promises';
import type { Handlers } from '../../actors/host/control/requests.ts';
import { launchActor } from '../../actors/host/supervisor/actor-process.ts';
import { cascadeFlags } from '../../actors/host/supervisor/node-flags.ts';
import { Supervisor } from '../../actors/host/supervisor/supervisor.ts';
import { freePort } from '../../bus/server/process.ts';
import { hostOf } from '../../config/bus-address.ts';
import type { Config } from '../../config/config.ts';
import { loadConfig, runsServer } from '../../config/config.ts';
import { openReadingBus } from '../../config/connection.ts';
import { type Folder, pathExists } from '../../config/folder.ts';
import { loadFounding } from '../../config/founding-file.ts';
import type { HostPlace } from '../../config/host-keys.ts';
import { noLogins, serverLogins } from '../../config/server-logins.ts';
import { native } from '../../domain/crypto/native.ts';
import { readFounding } from '../../domain/deployment/founding.ts';
import { HushbusError, messageOf } from '../../domain/errors.ts';
import { holdingFolder } from '../calling/folder-lock.ts';
import type { Caller } from '../calling/requests.ts';
import {
  type Founders,
  readFounders,
  withInvitation,
  withoutInvitation,
} from '../membership/founders.ts';
import { foundOnThisMachine, usualHeadcount, usualThreshold } from '../membership/founding.ts';
import { finishJoining } from '../membership/join-by-token.ts';
import { healersKnownIn } from '../offline/audit/lost-end.ts';
import { keepCutting } from './cutting.ts';
import { Host } from './host.ts';
import { changeFounders } from './invite.ts';
import { OwnServer } from './own-server.ts';
import { startInOrder } from './start-order.ts';

export interface UpOptions extends Caller {
  readonly except?: readonly string[];
}

export interface Started {
  readonly running: number;
  readonly absent: readonly string[];
}

/** Runs a folder's server and actors until `stop` resolves. `script` is the command line's. */
export async function runFolder(
  options: UpOptions,
  script: string,
  stop: Promise<void>,
  onReady: (started: Started) => Promise<void>,
): Promise<void> {
  const handlers: Handlers = {};
  await holdingFolder(options.dir, handlers, async () => {
    for (let isOver = false; !isOver; ) {
      const run = new FolderRun(options, script);
      const restart = new Promise<boolean>((resolve) => {
        Object.assign(handlers, run.handlers, { restart: async () => resolve(false) });
      });
      const end = Promise.race([stop.then(() => true), restart]);
      isOver = await Promise.race([run.bringUp().then(onReady), end])
        .then(() => end)
        .finally(() => run.stop());
    }
  });
}

/** What `up` runs under one configuration. When the bus moves, another takes its place. */
class FolderRun {
  readonly #stopping = new AbortController();
  readonly #supervisor: Supervisor;
  readonly #server: OwnServer;
  #host: Host | undefined;

  constructor(
    private readonly options: UpOptions,
    private readonly script: string,
  ) {
    this.#supervisor = new Supervisor(this.#notice);
    this.#server = new OwnServer(this.#supervisor, options.dir, this.#notice);
  }

  get handlers(): Handlers {
    const { dir, except = [] } = this.options;
    const change = async (edit: (founders: Founders) => Founders) => {
      changeFounders(dir, edit);
      this.#server.reload();
      this.#host?.foundIfComplete();
    };
    return {
      processes: async () => this.#supervisor.pids,
      trouble: async () => this.#server.trouble,
      invite: (invitation) => change((founders) => withInvitation(founders, invitation)),
      uninvite: (name) => change((founders) => withoutInvitation(founders, name)),
      enrol: async (name) => {
        this.#server.reload();
        // Not awaited: the actor is ready only once admitted, which the caller has yet to do.
        if (dir.localActors().includes(name) && !except.includes(name)) {
          void this.#start(name).then((failure) => failure && this.#notice(failure));
        } else await this.#supervisor.stopOne(name);
      },
    };
  }

  async bringUp(): Promise<Started> {
    const { options } = this;
    const { dir, except = [] } = options;
    const { signal } = this.#stopping;
    const founders = dir.hasDeployment() ? undefined : readFounders(dir);
    if (founders) await this.#hostAt(founders);
    else if (pathExists(dir.joining) && !dir.hasDeployment()) await finishJoining(options, signal);
    else if (!dir.hasDeployment()) {
      const plan = { threshold: usualThreshold, nats: { port: await freePort() } };
      foundOnThisMachine(options, plan, usualHeadcount);
    }
    const config = loadConfig(dir);
    const founding = loadFounding(dir, config);
    for (const name of except) dir.requireActor(name);

    const {
      urls: [address],
      listen,
      port,
    } = config.nats;
    const isHosted = hostOf(config) !== undefined;
    if (!address) {
      const plan = {
        listen: { host: '127.0.0.1', port },
        settings: () => serverLogins(dir, noLogins),
      };
      await this.#server.start(plan, config, signal);
    } else if (listen && !founders) await this.#hostAt({ address, listen }, config);
    else if (!isHosted) await reachServer(options, config);

    if (runsServer(config)) void keepCutting(options, signal);

    const started = await startActors(options, founding, (name) => this.#start(name), {
      isPatient: isHosted,
      isHeldUp: async () => this.#server.isDiskFull || (await healersKnownIn(dir)).length > 0,
    });
    signal.throwIfAborted();
    return started;
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#supervisor.stop();
  }

  async #hostAt(place: HostPlace, config?: Config): Promise<void> {
    this.#host = new Host(this.options, this.#server, place);
    await this.#server.start(this.#host.plan, config, this.#stopping.signal);
    await this.#host.start(this.#stopping.signal);
  }

  #start(name: string): Promise<string | undefined> {
    const { dir } = this.options;
    const args = ['run', name, '--dir', dir.root];
    const inCascade = dir.localActorsIn('mix', 'user').includes(name);
    const flags = inCascade ? cascadeFlags() : [];
    const hear = (news: string) => this.#notice(`${name}: ${news}`);
    return this.#supervisor.start(name, () => launchActor(name, this.script, args, hear, flags));
  }

  readonly #notice = (text: string) => this.options.observer?.notice(text);
}

interface Waiting {
  /** The time runs only once one has started: the host may be off, or approval due. */
  readonly isPatient: boolean;
  /** While this holds, the time starts again. Giving up would stop the server, and so the healing. */
  isHeldUp(): Promise<boolean>;
}

async function startActors(
  options: UpOptions,
  founding: Uint8Array,
  start: (name: string) => Promise<string | undefined>,
  { isPatient, isHeldUp }: Waiting,
): Promise<Started> {
  const { dir, timeout, except = [], observer } = options;
  try {
    dir.requireReadable();
  } catch (error) {
    observer?.notice(`An actor is left out. ${messageOf(error)}`);
  }
  const names = dir.localActors().filter((name) => !except.includes(name));
  const waiting = new Set(names);
  const starts = startInOrder(options, founding, names, async (name) => {
    const failure = await start(name);
    waiting.delete(name);
    observer?.progress(`starting: ${names.length - waiting.size} of ${names.length} actors`);
    return failure;
  });
  if (isPatient && starts.length > 0) await Promise.race(starts);
  const late = (async () => {
    // The whole time must pass with nothing in the way at either end of it.
    for (let wasHeldUp = await isHeldUp(); waiting.size > 0; ) {
      await sleep(timeout, undefined, { ref: false });
      const isStill = waiting.size > 0 && (await isHeldUp());
      if (!wasHeldUp && !isStill) return;
      wasHeldUp = isStill;
    }
  })();
  const outcomes = await Promise.all(
    starts.map((start, index) =>
      Promise.race([
        start,
        late.then(() => `${names[index]} was not ready in ${timeout / 1000} s`),
      ]),
    ),
  );

  // One damaged actor must not keep the others, and so the secrets, from running.
  const failures = outcomes.filter((failure) => failure !== undefined);
  if (failures[0] && failures.length === names.length) throw new HushbusError(failures[0]);
  for (const failure of failures) observer?.notice(failure);

  if (holdsEnoughShares(dir, founding)) {
    observer?.notice(
      'This one machine holds enough shares to recover every secret, so it is for trying things out. For real secrets, see docs/operate/deployment.md.',
    );
  }
  const absent = names.filter((_, index) => outcomes[index] !== undefined);
  return { running: names.length - absent.length, absent };
}

async function reachServer({ dir, timeout, observer }: Caller, config: Config): Promise<void> {
  const bus = openReadingBus(dir, config);
  observer?.progress('connecting to NATS');
  await bus.connected(Math.min(timeout, 10_000)).finally(() => bus.close());
}

function holdsEnoughShares(dir: Folder, founding: Uint8Array): boolean {
  const { roster, sharing } = readFounding(native, founding);
  const here = dir.localActors().filter((name) => roster.get(name)?.role === 'client');
  return here.length >= sharing.threshold;
}
