import type { Socket } from 'node:net';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import { deadlineIn, pollUntil } from '../../../bus/polling.ts';
import { failureCodeOf, HushbusError, messageOf } from '../../../domain/errors.ts';
import { quoted } from '../../../domain/text.ts';
import {
  type ControlFrame,
  controlVersion,
  readControlFrames,
  writeControlFrame,
} from './frames.ts';
import { listenAlone } from './lock.ts';
import type { Handlers, RequestContext, RequestName, ResultOf } from './requests.ts';
import { requests } from './requests.ts';

export class AlreadyRunningError extends HushbusError {}

interface ControlServer {
  /** Gives up the socket, and waits until all who had connected have their answers. */
  drain(): Promise<void>;
  close(): void;
}

const drainMs = 25;
const maxCallers = 2048;
/** Of the requests in hand and the answers not yet read. Small requests are always taken. */
const maxHeldBytes = 128 * 2 ** 20;
const smallRequestBytes = 16 * 1024;
const requestTimeoutMs = 30_000;
/** How long a handler has, once its signal aborts, to say what it was waiting for. */
const lastWordMs = 500;
const postponedEveryMs = 1000;
const callerLeft = new HushbusError('the caller left');

/** Called when a request's `ms` are up. It calls `expire`, then or later, and gives a way to cancel. */
type Postpone = (ms: number, expire: () => void) => () => void;

export const punctually: Postpone = (_, expire) => {
  expire();
  return () => {};
};

/**
 * Takes commands on a socket that only this user can open. The socket is also a lock: this throws
 * AlreadyRunningError while another process serves it. So that the lock can be taken before an
 * actor starts, `handlers` may be a promise, for which callers then wait.
 */
export async function serveRequests(
  path: string,
  handlers: Handlers | Promise<Handlers>,
  postpone = punctually,
): Promise<ControlServer> {
  /** Each with the size of its request. */
  const callers = new Map<Socket, number>();
  const heldBytes = () =>
    [...callers].reduce((sum, [each, bytes]) => sum + bytes + each.writableLength, 0);
  const lock = await listenAlone(path, (socket) => {
    socket.on('error', () => {});
    if (callers.size >= maxCallers) return refuse(socket, `${maxCallers} requests are in hand`);
    callers.set(socket, 0);
    socket.on('close', () => callers.delete(socket));
    serve(socket, handlers, postpone, (bytes) => {
      const hasRoom = bytes <= smallRequestBytes || heldBytes() + bytes <= maxHeldBytes;
      if (hasRoom) callers.set(socket, bytes);
      else refuse(socket, `${maxHeldBytes / 2 ** 20} MiB of requests are in hand`);
      return hasRoom;
    });
  });
  if (!lock) throw new AlreadyRunningError(`another process is already using ${dirname(path)}`);

  return {
    async drain() {
      lock.release();
      // One that connected just now has yet to be accepted.
      await sleep(drainMs);
      const schedule = { deadline: deadlineIn(requestTimeoutMs), everyMs: drainMs };
      await pollUntil(schedule, () => callers.size === 0);
    },
    close() {
      lock.close();
      for (const socket of callers.keys()) socket.destroy();
    },
  };
}

/** What the caller still sends is dropped, so that it gets to read the answer. */
function refuse(socket: Socket, cause: string): void {
  writeControlFrame(socket, {
    kind: 'error',
    message: `${cause}. Try again later.`,
    usage: false,
    code: 'busy',
  });
  socket.removeAllListeners('data').resume().end();
  socket.setTimeout(requestTimeoutMs, () => socket.destroy());
}

/** One command for each connection. */
function serve(
  socket: Socket,
  handlers: Handlers | Promise<Handlers>,
  postpone: Postpone,
  admits: (bytes: number) => boolean,
): void {
  const abort = new AbortController();
  let timer = setTimeout(() => socket.destroy(), requestTimeoutMs);
  let asked = false;
  let stopPostponing = () => {};

  const progress = (text: string) => {
    if (socket.writable && !socket.writableNeedDrain)
      writeControlFrame(socket, { kind: 'progress', text });
  };
  const answer = (frame: ControlFrame) => {
    if (!socket.writable) return;
    writeControlFrame(socket, frame);
    socket.end();
    stopPostponing();
    clearTimeout(timer);
    timer = setTimeout(() => socket.destroy(), requestTimeoutMs);
  };
  const fail = (error: unknown) => {
    const usage = error instanceof HushbusError && error.kind === 'usage';
    const code = failureCodeOf(error) ?? 'none';
    answer({ kind: 'error', message: messageOf(error), usage, code });
  };

  socket.on('close', () => {
    stopPostponing();
    clearTimeout(timer);
    abort.abort(callerLeft);
  });
  readControlFrames(
    socket,
    (request) => {
      if (request.kind !== 'request' || asked) return void socket.destroy();
      asked = true;

      clearTimeout(timer);
      const timeUp = () => {
        const late = tookTooLong(request.command, request.timeoutMs);
        clearTimeout(timer);
        timer = setTimeout(() => fail(late), lastWordMs);
        abort.abort(late);
      };
      const sayPostponed = () => {
        const text = 'waiting for data on a slow link';
        if (socket.writable) writeControlFrame(socket, { kind: 'progress', text, postponed: true });
        timer = setTimeout(sayPostponed, postponedEveryMs);
      };
      if (Number.isFinite(request.timeoutMs)) {
        timer = setTimeout(() => {
          stopPostponing = postpone(request.timeoutMs, timeUp);
          if (!abort.signal.aborted) sayPostponed();
        }, request.timeoutMs);
      }

      perform(handlers, request, { signal: abort.signal, reason: request.reason, progress })
        .then((value) => answer({ kind: 'result', value }))
        .catch(fail);
    },
    admits,
  );
}

async function perform(
  handlers: Handlers | Promise<Handlers>,
  { version, command, args }: Extract<ControlFrame, { kind: 'request' }>,
  context: RequestContext,
): Promise<unknown> {
  if (version !== controlVersion) {
    throw new HushbusError('the running actor is another version of hushbus. Restart it.');
  }
  const known = await handlers;
  const answer = isRequestName(command) ? dispatch(known, command, args, context) : undefined;
  if (answer) return answer;
  throw new HushbusError(`this actor has no command ${quoted(command)}`, 'usage');
}

export function tookTooLong(command: string, timeoutMs: number): HushbusError {
  return new HushbusError(
    `${quoted(command)} did not finish in ${timeoutMs / 1000} s. See \`hushbus status\`, or raise --timeout.`,
  );
}

function isRequestName(name: string): name is RequestName {
  return Object.hasOwn(requests, name);
}

export function dispatch<K extends RequestName>(
  handlers: Handlers,
  name: K,
  argument: unknown,
  context: RequestContext,
): Promise<ResultOf<K>> | undefined {
  context.signal.throwIfAborted();
  return handlers[name]?.(v.parse(requests[name].argument, argument), context);
}
