// How an operation reaches the actors of a folder.

import { type CallOptions, call } from '../../actors/host/control/client.ts';
import type { ArgumentOf, RequestName, ResultOf } from '../../actors/host/control/requests.ts';
import type { Folder } from '../../config/folder.ts';
import { failureCodeOf, HushbusError } from '../../domain/errors.ts';
import { allows, type Feature, firstLevel, needsLevel } from '../../domain/log/level.ts';
import type { Role } from '../../domain/log/roster.ts';
import { listed, maxReasonLength } from '../../domain/text.ts';

/** What every operation is given. */
export interface Caller {
  /** A service token stands for a folder whose actor runs in this process. */
  readonly dir: Folder & { readonly inProcess?: InProcess };
  /** In milliseconds. */
  readonly timeout: number;
  readonly observer?: Observer;
  /** Goes into any proposal or suspension that the operation makes. See `reasonOf`. */
  readonly reason?: string;
  /** Says that nobody wants the result any longer. */
  readonly signal?: AbortSignal;
  /**
   * How long an actor that had to be started waits for the next request, in milliseconds, while
   * this process lives. A server passes Infinity. With `false`, none is started.
   */
  readonly onDemand?: number | false;
}

export interface InProcess {
  /** Starts the actor if need be. It stops once it has been idle for `idleMs`, or else for a moment. */
  call<K extends RequestName>(
    request: K,
    argument: ArgumentOf<K>,
    options: CallOptions & { idleMs?: number },
  ): Promise<ResultOf<K>>;
  /** Lets it log that its requests are over. Call this before ending the process. */
  stop(): Promise<void>;
}

/** Operations print nothing. A caller that wants to know what they are doing gives one of these. */
interface Observer {
  /** What is going on just now. Empty once nothing is. */
  progress(text: string): void;
  notice(text: string): void;
  proposed(id: number): Promise<void>;
}

/** Those that can propose a change or ask for a check, in the order in which to try them. */
export const askingRoles: readonly Role[] = ['dealer', 'user', 'client', 'operator'];
export const allRoles: readonly Role[] = [...askingRoles, 'dashboard', 'mix'];

/** The actors in this folder that have one of these roles, in the order of the roles. */
export function localActors(dir: Folder, roles: readonly Role[]): string[] {
  dir.requireDeployment();
  const names = dir.localActorsIn(...roles);
  if (names.length > 0) return names;
  dir.requireReadable();
  throw new HushbusError(
    `this needs a ${listed(roles, 'or')}, and ${dir.place} has none. Run it on a machine that has one.`,
    'usage',
  );
}

/** The variable reaches the programs that other tools start, such as the age plugin. */
export function reasonOf({ reason = process.env.HUSHBUS_REASON }: Caller): string | undefined {
  if (!reason) return undefined;
  if (reason.length <= maxReasonLength) return reason;
  throw new HushbusError(
    `the reason has ${reason.length} characters, and may have at most ${maxReasonLength}`,
    'usage',
  );
}

/**
 * Sends a request to the first of these actors that is running, passing over any that is suspended
 * or whose login the bus refuses. If none is running, and the bus is elsewhere, it starts the first on demand.
 */
export async function ask<K extends RequestName>(
  caller: Caller,
  names: readonly string[],
  request: K,
  argument: ArgumentOf<K>,
): Promise<ResultOf<K>> {
  const { dir, timeout, observer, signal } = caller;
  const options = {
    timeoutMs: timeout,
    reason: reasonOf(caller),
    progress: observer?.progress,
    signal,
  };
  if (dir.inProcess) {
    for (const name of names) dir.requireActor(name);
    const called = dir.inProcess.call(request, argument, {
      ...options,
      idleMs: caller.onDemand || 0,
    });
    return called.finally(() => observer?.progress(''));
  }

  const deadline = performance.now() + timeout;
  asking: for (;;) {
    let absence: unknown;
    for (const name of names) {
      signal?.throwIfAborted();
      dir.requireActor(name);
      const askedAt = Date.now();
      try {
        return await call({ name, socket: dir.socket(name) }, request, argument, options);
      } catch (error) {
        const code = failureCodeOf(error);
        if (code === 'restarting') {
          observer?.progress(`${name} is mending its copy of the log`);
          const { awaitRestart } = await import('./on-demand/restart.ts');
          const restart = { dir, name, askedAt, mayStart: caller.onDemand !== false, signal };
          if (await awaitRestart(restart, deadline)) continue asking;
        }
        // An actor says this before it begins on a request, or else once time has run out.
        if (
          (code === 'shut-out' || code === 'suspended') &&
          names.length > 1 &&
          performance.now() < deadline
        ) {
          const others = names.filter((other) => other !== name);
          return await ask(caller, others, request, argument);
        }
        if (code !== 'not-running' && code !== 'stopping') throw await explained(dir, error);
        absence ??= error;
      } finally {
        observer?.progress('');
      }
    }

    const [name] = names;
    if (!name || caller.onDemand === false || performance.now() >= deadline) throw absence;
    const { startOnDemand } = await import('./on-demand/start.ts');
    const wanted = {
      dir,
      name,
      idleMs: caller.onDemand,
      isStopping: failureCodeOf(absence) === 'stopping',
    };
    observer?.progress(`starting ${name}`);
    if (!(await startOnDemand(wanted, deadline))) throw absence;
  }
}

/** For what is only of interest: it gives undefined unless the answer comes soon. */
export function peek<K extends 'trouble' | 'processes' | 'proxy' | 'address' | 'healers'>(
  socket: string,
  request: K,
  argument: ArgumentOf<K>,
  timeoutMs = 1000,
): Promise<ResultOf<K> | undefined> {
  return call({ name: socket, socket }, request, argument, { timeoutMs }).catch(() => undefined);
}

/** A server that cannot write only falls silent, so `up` may know more than the actor. */
async function explained(dir: Folder, error: unknown): Promise<unknown> {
  if (!(error instanceof HushbusError) || error.kind === 'usage') return error;
  const cause = await peek(dir.supervisor, 'trouble', null, 500);
  const reworded = (text: string) => new HushbusError(text, error.kind, error.failureCode);
  if (cause) return reworded(`${cause}: ${error.message}`);
  const code = error.failureCode;
  if (code !== 'no-bus' && code !== 'wrong-dates' && code !== 'shut-out') return error;

  const { adviceOnBus } = await import('./advice.ts');
  const advice = adviceOnBus(dir, code);
  return advice ? reworded(`${error.message.replace(/\.$/, '')}. ${advice}`) : error;
}

/** Throws, with the way out, unless the deployment is at this level or a higher one. */
export async function requireLevel(caller: Caller, via: readonly string[], needed: Feature) {
  // An actor of the first release gives no level.
  const { level = firstLevel } = await ask(caller, via, 'committee', null);
  if (!allows({ level }, needed)) throw new HushbusError(needsLevel(needed));
}

/** A second look for something that was not found. The actor reads on first: it may be just made. */
export async function findAfresh<T>(
  caller: Caller,
  actors: readonly string[],
  find: () => Promise<T | undefined>,
): Promise<T | undefined> {
  // An actor of the first release does not know this request.
  await ask(caller, actors, 'catchUp', null).catch(() => {});
  return find();
}
