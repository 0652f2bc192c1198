import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { deadlineIn, retry } from '../../../bus/polling.ts';
import { codeOf, HushbusError, isFailureCode, messageOf } from '../../../domain/errors.ts';
import { withAddress } from './address.ts';
import { controlVersion, readControlFrames, writeControlFrame } from './frames.ts';
import { codeInWords } from './legacy/failure-words.ts';
import type { ArgumentOf, RequestName, ResultOf } from './requests.ts';

/** A process that takes commands: its name, for messages, and its socket. */
interface Target {
  readonly name: string;
  readonly socket: string;
}

export interface CallOptions {
  /** Ends the call, and with it the actor's work on it. */
  readonly signal?: AbortSignal;
  /** Infinity, for a command that lasts until its caller leaves. */
  readonly timeoutMs: number;
  readonly reason?: string;
  readonly progress?: (text: string) => void;
}

export class NotRunningError extends HushbusError {
  constructor(name: string) {
    super(
      `${name} is not running. Start it with \`hushbus up\` or \`hushbus run ${name}\`.`,
      'failed',
      'not-running',
    );
  }
}

/** The other end keeps the time too, and can better say what it was waiting for. */
const graceMs = 1000;
/** An actor that is putting the limit off says so every second. */
const postponedGraceMs = 15_000;
/** How long to try while a socket's queue of connections is full, which gives EAGAIN. */
const fullQueueMs = 2000;

/** Runs one command in a running actor. Throws a HushbusError if it fails or takes too long. */
export async function call<K extends RequestName>(
  target: Target,
  command: K,
  args: ArgumentOf<K>,
  { timeoutMs, reason, progress, signal }: CallOptions,
): Promise<ResultOf<K>> {
  const socket = await dialControl(target.socket).catch((error: unknown) => {
    throw new HushbusError(
      `cannot reach ${target.name}: ${messageOf(error)}`,
      'failed',
      'unreachable',
    );
  });
  if (!socket) throw new NotRunningError(target.name);

  let timer: NodeJS.Timeout | undefined;
  let isOver = false;
  const hangUp = () => socket.destroy();
  try {
    signal?.throwIfAborted();
    signal?.addEventListener('abort', hangUp);
    return await new Promise((resolve, reject) => {
      const unsure = (what: string) =>
        reject(
          new HushbusError(
            `${target.name} ${what}, so "${command}" may or may not be done`,
            'failed',
            'unreachable',
          ),
        );

      const timeUp = () => unsure(`did not answer in ${timeoutMs / 1000} s`);
      if (Number.isFinite(timeoutMs)) timer = setTimeout(timeUp, timeoutMs + graceMs);
      socket.on('error', (error) => error instanceof HushbusError && reject(error));
      socket.on('close', () => isOver || unsure('stopped before it answered'));
      readControlFrames(socket, (frame) => {
        if (frame.kind === 'progress') progress?.(frame.text);
        if (frame.kind === 'progress' && frame.postponed) {
          clearTimeout(timer);
          timer = setTimeout(timeUp, postponedGraceMs);
        }
        // Only the folder's owner can answer, and its handlers are typed by the same table.
        if (frame.kind === 'result') resolve(frame.value as ResultOf<K>);
        if (frame.kind !== 'error') return;
        const sent = frame.code || (codeInWords(frame.message) ?? 'none');
        // A later release may send a code that this one does not know.
        const code = isFailureCode(sent) ? sent : undefined;
        reject(new HushbusError(frame.message, frame.usage ? 'usage' : 'failed', code));
      });
      writeControlFrame(socket, {
        kind: 'request',
        version: controlVersion,
        command,
        args,
        timeoutMs,
        reason,
      });
    });
  } finally {
    isOver = true;
    clearTimeout(timer);
    signal?.removeEventListener('abort', hangUp);
    hangUp();
  }
}

/** Connects to a control socket. Undefined if no process is behind it. */
export async function dialControl(path: string): Promise<Socket | undefined> {
  const open = () =>
    withAddress(path, async (address) => {
      const socket = connect({ path: address });
      await once(socket, 'connect');
      return socket;
    });
  try {
    const schedule = { deadline: deadlineIn(fullQueueMs), everyMs: 25 };
    return await retry(schedule, open, (error) => codeOf(error) === 'EAGAIN');
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ECONNREFUSED') return undefined;
    throw error;
  }
}
