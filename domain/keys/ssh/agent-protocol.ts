// The SSH agent protocol (draft-ietf-sshm-ssh-agent), as far as an agent that takes no keys needs it.

import { concat } from '../../bytes.ts';
import { HushbusError } from '../../errors.ts';
import { plainKeyOf } from './messages.ts';
import { ed25519Blob, parseSsh, type SshReader, sshStrings, sshUint32 } from './wire.ts';

/** The same as OpenSSH's own limit. */
export const maxFrameBytes = 256 * 1024;
const lengthBytes = 4;

const codes = { failure: 5, list: 11, identities: 12, sign: 13, signature: 14, extension: 27 };
/** Adding, removing, locking and unlocking, with and without constraints and smart cards. */
const changingCodes = [17, 18, 19, 20, 21, 22, 23, 25, 26];

export type AgentRequest =
  | { readonly kind: 'list' }
  /** `key` is the blob of a plain key, even if the request named a certificate for it. */
  | { readonly kind: 'sign'; readonly key: Uint8Array; readonly message: Uint8Array }
  /** `ssh` says what it opened this connection for: its own login, or a remote machine's use. */
  | { readonly kind: 'bind'; readonly isForwarding: boolean }
  | { readonly kind: 'change' }
  | { readonly kind: 'unknown' }
  | { readonly kind: 'malformed' };

/** Cuts a stream into frames. It holds at most one, whose length it has checked. */
export class AgentFrames {
  #part = Buffer.alloc(lengthBytes);
  #filled = 0;
  #isBody = false;

  /** Throws at a length that is out of range, after which nothing in the stream can be trusted. */
  *take(chunk: Uint8Array): Generator<Uint8Array> {
    for (let rest = chunk; rest.length > 0; ) {
      const piece = rest.subarray(0, this.#part.length - this.#filled);
      this.#part.set(piece, this.#filled);
      this.#filled += piece.length;
      rest = rest.subarray(piece.length);
      if (this.#filled < this.#part.length) return;

      const whole = this.#part;
      this.#part = Buffer.alloc(this.#isBody ? lengthBytes : checked(whole.readUInt32BE()));
      this.#filled = 0;
      this.#isBody = !this.#isBody;
      if (!this.#isBody) yield whole;
    }
  }
}

export function parseAgentRequest(frame: Uint8Array): AgentRequest {
  return parseSsh(frame, (reader) => readRequest(reader, frame.length)) ?? { kind: 'malformed' };
}

export const failureFrame = frameOf(codes.failure);

export function identitiesFrame(keys: readonly { publicKey: Uint8Array; comment: string }[]) {
  const entries = keys.map(({ publicKey, comment }) => sshStrings(ed25519Blob(publicKey), comment));
  return frameOf(codes.identities, sshUint32(keys.length), ...entries);
}

export function signatureFrame(signature: Uint8Array): Uint8Array {
  return frameOf(codes.signature, sshStrings(ed25519Blob(signature)));
}

function readRequest(reader: SshReader, length: number): AgentRequest {
  const code = reader.byte();
  if (code === codes.list) return { kind: 'list' };
  if (code === codes.sign) {
    // The flags only choose among RSA's hashes.
    const [key, message] = [reader.string(), reader.string(), reader.uint32()];
    return { kind: 'sign', key: plainKeyOf(key), message };
  }

  const body = reader.bytes(length - 1);
  if (code === codes.extension) return parseSsh(body, readBind) ?? { kind: 'unknown' };
  return { kind: changingCodes.includes(code) ? 'change' : 'unknown' };
}

/** OpenSSH's PROTOCOL.agent, section 1. */
function readBind(reader: SshReader): AgentRequest {
  reader.demand(reader.text() === 'session-bind@openssh.com');
  // The host's key, the session's identifier, and the host's signature of it.
  for (let field = 0; field < 3; field++) reader.string();
  return { kind: 'bind', isForwarding: reader.byte() !== 0 };
}

function frameOf(code: number, ...fields: Uint8Array[]): Uint8Array {
  return sshStrings(concat([Uint8Array.of(code), ...fields]));
}

function checked(length: number): number {
  if (length >= 1 && length <= maxFrameBytes) return length;
  throw new HushbusError(`a request must have from 1 to ${maxFrameBytes} bytes, not ${length}`);
}
