// The SSH agent protocol (RFC 9987), as far as an agent that takes no keys needs it.

import { concat } from '../../bytes.ts';
import { HushbusError } from '../../errors.ts';
import { plainKeyOf } from './certificate.ts';
import { ed25519Blob, parseSsh, type SshReader, sshStrings, sshUint32 } from './wire.ts';

/** The same as OpenSSH's own limit. */
export const maxFrameBytes = 256 * 1024;
const lengthBytes = 4;

const codes = {
  failure: 5,
  list: 11,
  identities: 12,
  sign: 13,
  signature: 14,
  extension: 27,
  extensionResponse: 29,
};
/** Adding, removing, locking and unlocking, with and without constraints and smart cards. */
const changingCodes = [17, 18, 19, 20, 21, 22, 23, 25, 26];

export type AgentRequest =
  | { readonly kind: 'list' }
  /** `key` is the blob of a plain key, even if the request named a certificate for it. */
  | { readonly kind: 'sign'; readonly key: Uint8Array; readonly message: Uint8Array }
  /** `ssh` says what it opened this connection for: its own login, or a remote machine's use. */
  | { readonly kind: 'bind'; readonly isForwarding: boolean }
  /** Which extensions the agent has, as `ssh-add -Q` asks. */
  | { readonly kind: 'query' }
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
  return parseSsh(frame, readRequest) ?? { kind: 'malformed' };
}

export const failureFrame = frameOf(codes.failure);

/** It leaves out `session-bind@openssh.com`, which promises a check of the host's signature. */
export const extensionsFrame = frameOf(codes.extensionResponse, sshStrings('query', 'query'));

/** Each blob is that of a key or of a certificate. */
export function identitiesFrame(keys: readonly { blob: Uint8Array; comment: string }[]) {
  const entries = keys.map(({ blob, comment }) => sshStrings(blob, comment));
  return frameOf(codes.identities, sshUint32(keys.length), ...entries);
}

export function signatureFrame(signature: Uint8Array): Uint8Array {
  return frameOf(codes.signature, sshStrings(ed25519Blob(signature)));
}

function readRequest(reader: SshReader): AgentRequest {
  const code = reader.byte();
  if (code === codes.list) return { kind: 'list' };
  if (code === codes.sign) {
    // The flags only choose among RSA's hashes.
    const [key, message] = [reader.string(), reader.string(), reader.uint32()];
    return { kind: 'sign', key: plainKeyOf(key), message };
  }

  const body = reader.rest();
  if (code === codes.extension) return parseSsh(body, readExtension) ?? { kind: 'unknown' };
  return { kind: changingCodes.includes(code) ? 'change' : 'unknown' };
}

function readExtension(reader: SshReader): AgentRequest {
  const name = reader.text();
  if (name === 'query') return { kind: 'query' };

  // OpenSSH's PROTOCOL.agent, section 1.
  reader.demand(name === 'session-bind@openssh.com');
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
