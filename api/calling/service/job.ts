// Runs a service's actor in the process that has its token, with nothing on any disk.

import { knowsHowItStands } from '../../../actors/behaviours/status.ts';
import type { CallOptions } from '../../../actors/host/control/client.ts';
import type {
  ArgumentOf,
  Handlers,
  RequestContext,
  RequestName,
  ResultOf,
} from '../../../actors/host/control/requests.ts';
import { dispatch, tookTooLong } from '../../../actors/host/control/server.ts';
import { IdleTimer } from '../../../actors/host/idle-timer.ts';
import type { Actor } from '../../../actors/runtime/actor.ts';
import { systemClock } from '../../../actors/runtime/clock.ts';
import { anchorFileName } from '../../../actors/runtime/history/catch-up.ts';
import { offerKey } from '../../../actors/runtime/storage/keyring.ts';
import { MemoryDisk } from '../../../actors/runtime/storage/memory-disk.ts';
import { noDiagnostics } from '../../../actors/runtime/world.ts';
import { startActor } from '../../../actors/start.ts';
import { NatsBus } from '../../../bus/nats-bus.ts';
import { nkeyFrom } from '../../../bus/nkey.ts';
import { type ServiceToken, seedsOf } from '../../../config/service-token.ts';
import { native } from '../../../domain/crypto/native.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import { systemRandom } from '../../../domain/crypto/system-random.ts';
import { failureCodeOf, HushbusError, messageOf, required } from '../../../domain/errors.ts';
import type { InProcess } from '../requests.ts';

/** A running actor keeps its program from ending, so it stops soon. It keeps what it has read. */
const usualIdleMs = 500;
const settings = {
  isOnDemand: true,
  drills: false,
  renewEveryMs: 86_400_000,
  // A job waits for the clients as long as its caller does, since nobody is there to try again.
  roundTimeoutMs: 3600_000,
};
const notAdmitted =
  'Either the operators have not yet approved this service, or it was removed or given a new token.';

/** The log would refuse the rest too, but this says so before anything is sent. */
const forServices: readonly RequestName[] = [
  'get',
  'getAll',
  'key.use',
  'list',
  'contents',
  'history',
  'keys',
  'certificates',
  'committee',
  'checkProposals',
  'catchUp',
  'status',
];

interface Run {
  readonly actor: Actor;
  readonly handlers: Handlers;
  readonly idle: IdleTimer;
  readonly ended: Promise<void>;
}

export class Job implements InProcess {
  readonly #disk = new MemoryDisk();
  #run: Promise<Run> | undefined;
  #idleMs = usualIdleMs;

  constructor(private readonly token: ServiceToken) {
    offerKey(this.#disk, native, () => seedsOf(token).key);
    if (token.anchor) this.#disk.write(anchorFileName, token.anchor);
  }

  async call<K extends RequestName>(
    request: K,
    argument: ArgumentOf<K>,
    options: CallOptions & { idleMs?: number },
  ): Promise<ResultOf<K>> {
    if (!forServices.includes(request)) {
      const cause = 'a service token can only read secrets and use keys';
      throw new HushbusError(cause, 'usage', 'denied');
    }
    this.#idleMs = Math.max(this.#idleMs, options.idleMs ?? 0);

    for (;;) {
      this.#run ??= this.#start();
      const run = await this.#run;
      try {
        const result = await inTime(run.actor, request, options, (context) =>
          required(dispatch(run.handlers, request, argument, context), 'the handler'),
        );
        // It may hold parts of the state, which no caller must change.
        return structuredClone(result);
      } catch (error) {
        const code = failureCodeOf(error);
        if (code === 'shut-out') {
          throw new HushbusError(`${messageOf(error)}. ${notAdmitted}`, 'failed', code);
        }
        if (code !== 'stopping') throw error;
        await run.ended;
      }
    }
  }

  async stop(): Promise<void> {
    const run = await this.#run?.catch(() => undefined);
    run?.idle.end();
    await run?.ended;
  }

  async #start(): Promise<Run> {
    const { name, urls, authorities, founding } = this.token;
    const nkeySeed = nkeyFrom(seedsOf(this.token).login).seed;
    const bus = new NatsBus({ urls, name, nkeySeed, authorities, readOnly: true });
    try {
      await loadSodium();
      const world = { name, bus, disk: this.#disk, clock: systemClock, random: systemRandom };
      const { actor, handlers, stop } = startActor({
        ...world,
        crypto: native,
        logger: noDiagnostics,
        role: 'user',
        founding,
        settings,
      });

      const idle = new IdleTimer(name, () => this.#idleMs);
      const ended = idle.ended
        .then(stop)
        .finally(() => bus.close())
        .finally(() => {
          this.#run = undefined;
        });
      return { actor, handlers: idle.watching(actor, asAdmitted(actor, handlers)), idle, ended };
    } catch (error) {
      await bus.close();
      throw error;
    }
  }
}

/** A server whose logins do not follow the log lets a job in whatever the operators decide. */
function asAdmitted(actor: Actor, handlers: Handlers): Handlers {
  const guarded = Object.entries(handlers).map(([request, run]) => [
    request,
    async (argument: never, context: RequestContext) => {
      // Nobody is there to try again, so it waits for the bus until its time is up.
      const hasAnswer = () => knowsHowItStands(actor) && actor.troubleCode !== 'no-bus';
      await actor.until(hasAnswer, context.signal).catch(() => {});
      if (!knowsHowItStands(actor)) {
        const unread = `time ran out before ${actor.name} could read the log. Either the bus is slow, or the operators have not yet approved this service.`;
        throw new HushbusError(actor.world.bus.problem ?? unread, 'failed', 'unreachable');
      }
      const isOut = !actor.signer || actor.me?.stopped === 'removed';
      if (isOut && actor.inStepSince !== undefined) {
        throw new HushbusError(
          `the log does not know this token of ${actor.name}`,
          'failed',
          'shut-out',
        );
      }
      return run(argument, context);
    },
  ]);
  return Object.fromEntries(guarded);
}

/** What the control socket does for a request: it ends when its time is up, or its caller leaves. */
async function inTime<T>(
  actor: Actor,
  request: string,
  { timeoutMs, signal, reason, progress = () => {} }: CallOptions,
  work: (context: RequestContext) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const abort = new AbortController();
  const leave = () => abort.abort(new HushbusError('the caller left'));
  const clock = actor.patience.clock([...actor.state.sharing.seats.keys()]);
  const cancel = clock.after(timeoutMs, () => abort.abort(tookTooLong(request, timeoutMs)));
  signal?.addEventListener('abort', leave);
  try {
    return await work({ signal: abort.signal, reason, progress });
  } finally {
    cancel();
    signal?.removeEventListener('abort', leave);
    leave();
  }
}
