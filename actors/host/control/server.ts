import type { Socket } from 'node:net';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import { failureCodeOf, HushbusError, messageOf } from '../../../domain/errors.ts';
import { quoted } from '../../../domain/text.ts';
import { controlVersion, type Frame, readFrames, writeFrame } from './frames.ts';
import { listenAlone } from './lock.ts';
import type { Handlers, RequestContext, RequestName } from './requests.ts';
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
      const deadline = performance.now() + requestTimeoutMs;
      do await sleep(drainMs);
      while (callers.size > 0 && performance.now() < deadline);
    },
    close() {
      lock.close();
      for (const socket of callers.keys()) socket.destroy();
    },
  };
}

/** What the caller still sends is dropped, so that it gets to read the answer. */
function refuse(socket: Socket, cause: string): void {
  writeFrame(socket, {
    kind: 'error',
    message: `${cause}. Try again later.`,
    usage: false,
    code: '',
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
      writeFrame(socket, { kind: 'progress', text });
  };
  const answer = (frame: Frame) => {
    if (!socket.writable) return;
    writeFrame(socket, frame);
    socket.end();
    stopPostponing();
    clearTimeout(timer);
    timer = setTimeout(() => socket.destroy(), requestTimeoutMs);
  };
  const fail = (error: unknown) => {
    const usage = error instanceof HushbusError && error.kind === 'usage';
    const code = failureCodeOf(error) ?? '';
    answer({ kind: 'error', message: messageOf(error), usage, code });
  };

  socket.on('close', () => {
    stopPostponing();
    clearTimeout(timer);
    abort.abort(callerLeft);
  });
  readFrames(
    socket,
    (request) => {
      if (request.kind !== 'request' || asked) return void socket.destroy();
      asked = true;

      clearTimeout(timer);
      const timeUp = () => {
        const seconds = request.timeoutMs / 1000;
        const late = new HushbusError(
          `${quoted(request.command)} did not finish in ${seconds} s. See \`hushbus status\`, or raise --timeout.`,
        );
        clearTimeout(timer);
        timer = setTimeout(() => fail(late), lastWordMs);
        abort.abort(late);
      };
      const sayPostponed = () => {
        const text = 'waiting for data on a slow link';
        if (socket.writable) writeFrame(socket, { kind: 'progress', text, postponed: true });
        timer = setTimeout(sayPostponed, postponedEveryMs);
      };
      if (Number.isFinite(request.timeoutMs)) {
        timer = setTimeout(() => {
          stopPostponing = postpone(request.timeoutMs, timeUp);
          if (!abort.signal.aborted) sayPostponed();
        }, request.timeoutMs);
      }

      perform(handlers, request, { signal: abort.signal, progress })
        .then((value) => answer({ kind: 'result', value }))
        .catch(fail);
    },
    admits,
  );
}

async function perform(
  handlers: Handlers | Promise<Handlers>,
  { version, command, args }: Extract<Frame, { kind: 'request' }>,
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

function isRequestName(name: string): name is RequestName {
  return Object.hasOwn(requests, name);
}

function dispatch<K extends RequestName>(
  handlers: Handlers,
  name: K,
  argument: unknown,
  context: RequestContext,
) {
  context.signal.throwIfAborted();
  return handlers[name]?.(v.parse(requests[name].argument, argument), context);
}
