// An SSH agent's requests, and a connection on which to send them by hand.
import { once } from 'node:events';
import { connect } from 'node:net';
import { concat } from '../../domain/bytes.ts';
import { AgentFrames } from '../../domain/keys/ssh/agent-protocol.ts';
import { sshStrings, sshUint32 } from '../../domain/keys/ssh/wire.ts';
import { eventually } from './eventually.ts';

export const listRequest = Uint8Array.of(11);

export function signRequest(blob, message) {
  return concat([Uint8Array.of(13), sshStrings(blob, message), sshUint32(0)]);
}

export function bindRequest(isForwarding) {
  const fields = sshStrings('session-bind@openssh.com', 'host key', 'session', 'signature');
  return concat([Uint8Array.of(27), fields, Uint8Array.of(Number(isForwarding))]);
}

export async function connectToAgent(path) {
  const socket = connect(path).on('error', () => {});
  const [frames, answers] = [new AgentFrames(), []];
  socket.on('data', (chunk) => answers.push(...frames.take(chunk)));
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await once(socket, 'connect');

  /** Sends them all at once, and gives the answers in the order in which they came. */
  async function ask(...requests) {
    socket.write(sshStrings(...requests));
    await eventually(() => answers.length >= requests.length, 120_000);
    return answers.splice(0);
  }
  return { socket, closed, ask };
}
