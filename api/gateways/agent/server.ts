// The SSH agent's socket: who may connect, how much they may send, and in what order it is answered.

import { lstatSync, statSync } from 'node:fs';
import type { Socket } from 'node:net';
import { dirname } from 'node:path';
import { listenAlone } from '../../../actors/host/control/lock.ts';
import { HushbusError, messageOf, plainCause } from '../../../domain/errors.ts';
import {
  AgentFrames,
  maxFrameBytes,
  parseAgentRequest,
} from '../../../domain/keys/ssh/agent-protocol.ts';
import { type AgentOptions, AgentSession } from './session.ts';
import { SigningTurns } from './turns.ts';

/** One stays for as long as its caller likes, as with OpenSSH's agent. */
export const maxConnections = 1024;
/** On one connection. OpenSSH's programs send one request at a time. */
export const maxUnanswered = 16;
/** What fits in a socket's address on every system. `ssh` has no way to reach a longer path. */
const maxPathBytes = 103;

/** Resolves once it listens at `path`, with the way to stop it. */
export async function startAgent(path: string, options: AgentOptions): Promise<() => void> {
  const sockets = new Set<Socket>();
  const turns = new SigningTurns();
  const lock = await listenPrivately(path, (socket) => {
    socket.on('error', () => socket.destroy());
    if (sockets.size >= maxConnections) {
      options.tell(`the agent turned a connection away, since ${maxConnections} are open`);
      socket.destroy();
      return;
    }
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    serve(socket, options, turns);
  });

  return () => {
    lock.close();
    for (const socket of sockets) socket.destroy();
  };
}

async function listenPrivately(path: string, accept: (socket: Socket) => void) {
  if (Buffer.byteLength(path) > maxPathBytes) {
    throw new HushbusError(`${path} is over the ${maxPathBytes} bytes of a socket's path`, 'usage');
  }
  // The socket has its mode from the instant that it is made.
  const umask = process.umask(0o077);
  try {
    // Listening in a folder that is missing fails with "permission denied".
    statSync(dirname(path));
    if (lstatSync(path, { throwIfNoEntry: false })?.isSocket() === false) {
      throw new HushbusError(`${path} exists and is not a socket. Name another path.`, 'usage');
    }
    const lock = await listenAlone(path, accept);
    if (lock) return lock;
    throw new HushbusError(`another program listens at ${path}. Stop it, or name another path.`);
  } catch (error) {
    if (error instanceof HushbusError) throw error;
    throw new HushbusError(`cannot listen at ${path}: ${plainCause(error)}`, 'usage');
  } finally {
    process.umask(umask);
  }
}

/** It keeps reading while it works, since only that shows that the caller has left. */
function serve(socket: Socket, options: AgentOptions, turns: SigningTurns): void {
  const left = new AbortController();
  const session = new AgentSession(options, turns, left.signal);
  const frames = new AgentFrames();
  let queue = Promise.resolve();
  let unanswered = 0;
  let heldBytes = 0;

  async function answer(frame: Uint8Array): Promise<void> {
    if (left.signal.aborted) return;
    const reply = await session.answer(parseAgentRequest(frame));
    heldBytes -= frame.length;
    await new Promise((resolve) => socket.write(reply, resolve));
    unanswered--;
  }

  socket.on('end', () => socket.destroy()).on('close', () => left.abort());
  socket.on('data', (chunk) => {
    try {
      for (const frame of frames.take(chunk)) {
        if (++unanswered > maxUnanswered) {
          throw new HushbusError(`it sent more than ${maxUnanswered} requests at once`);
        }
        heldBytes += frame.length;
        if (heldBytes > maxFrameBytes) {
          throw new HushbusError(`it sent more than ${maxFrameBytes} bytes of requests at once`);
        }
        queue = queue.then(() => answer(frame));
      }
    } catch (error) {
      options.tell(`the agent closed a connection: ${messageOf(error)}`);
      socket.destroy();
    }
  });
}
