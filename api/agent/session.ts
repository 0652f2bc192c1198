// What the SSH agent answers on one connection.

import { sameBytes } from '../../domain/bytes.ts';
import { HushbusError, messageOf } from '../../domain/errors.ts';
import {
  type AgentRequest,
  failureFrame,
  identitiesFrame,
  signatureFrame,
} from '../../domain/keys/ssh/agent-protocol.ts';
import { ed25519Blob } from '../../domain/keys/ssh/wire.ts';
import type { Purpose } from '../../domain/sharing/key-terms.ts';
import { matchName } from '../../domain/sharing/names.ts';
import { printable, quoted } from '../../domain/text.ts';
import {
  ApprovalNeededError,
  sign,
  type UsableKey,
  type UseOptions,
  usableKeys,
} from '../key-use.ts';

export interface AgentOptions extends UseOptions {
  /** Offer only these keys, in this order. */
  readonly key?: readonly string[];
  /** Hears of refusals and waits, for which the protocol has no words. */
  tell(text: string): void;
}

/** sshd gives a whole login 120 s. This leaves time to connect, and to sign once it is approved. */
export const longestLoginWaitMs = 100_000;
/** sshd's default. Each key that `ssh` offers in vain counts as one. */
const serverTries = 6;
/** Logins come first, for an `ssh` that is too old to say what it is. */
const sshPurposes: readonly Purpose[] = ['ssh-login', 'ssh-sign', 'ssh-ca'];

/** The keys that the agent offers just now. */
export async function agentKeys(options: AgentOptions): Promise<UsableKey[]> {
  const all = (await usableKeys(options)).map((key) => ({ ...key, name: key.listing.name }));
  const chosen = new Set(options.key?.flatMap((name) => matchName(all, name) ?? []) ?? all);
  return sshPurposes.flatMap((purpose) => [...chosen].filter((key) => isFor(key, purpose)));
}

export class AgentSession {
  #isLogin = false;
  #isForwarded = false;

  /** `signal` says that the caller has left. */
  constructor(
    private readonly options: AgentOptions,
    private readonly signal: AbortSignal,
  ) {}

  /** Gives the frame to send. It never throws. */
  async answer(request: AgentRequest): Promise<Uint8Array> {
    try {
      return await this.#answer(request);
    } catch (error) {
      if (!this.signal.aborted) this.options.tell(messageOf(error));
      return failureFrame;
    }
  }

  async #answer(request: AgentRequest): Promise<Uint8Array> {
    switch (request.kind) {
      case 'list':
        return this.#list();
      case 'sign':
        return this.#sign(request.key, request.message);
      case 'bind':
        // A binding can only take keys away here, so its signature is neither checked nor confirmed.
        this.#isLogin = !request.isForwarding;
        this.#isForwarded ||= request.isForwarding;
        return failureFrame;
      case 'change':
        throw new HushbusError('this agent cannot add, remove or lock keys. See `hushbus key`.');
      case 'malformed':
        throw new HushbusError('a request to the agent is malformed');
      case 'unknown':
        return failureFrame;
    }
  }

  async #list(): Promise<Uint8Array> {
    const keys = (await agentKeys(this.options)).filter((key) => !this.#objectionTo(key));
    if (this.#isLogin && keys.length > serverTries) {
      this.options.tell(
        `ssh will offer ${keys.length} keys, and most servers allow ${serverTries} tries. Choose with the agent's --key, or with ssh's IdentitiesOnly.`,
      );
    }
    return identitiesFrame(
      keys.map(({ publicKey, listing }) => ({ publicKey, comment: printable(listing.name) })),
    );
  }

  async #sign(blob: Uint8Array, message: Uint8Array): Promise<Uint8Array> {
    const { options, signal } = this;
    const keys = await agentKeys(options);
    const key = keys.find(({ publicKey }) => sameBytes(ed25519Blob(publicKey), blob));
    if (!key)
      throw new HushbusError('the agent was asked to sign with a key that it does not offer');
    const name = quoted(key.listing.name);
    const objection = this.#objectionTo(key);
    if (objection) throw new HushbusError(`${name} ${objection}`);

    const longestMs = isFor(key, 'ssh-login') ? longestLoginWaitMs : Number.POSITIVE_INFINITY;
    const waitMs = Math.min(options.waitMs ?? 0, longestMs);
    const waiting = (proposal: number) =>
      options.tell(
        `${name} needs approval. Waiting up to ${Math.ceil(waitMs / 1000)} s for operators to run: hushbus approve ${proposal} --as CLIENT`,
      );
    try {
      return signatureFrame(await sign({ ...options, waitMs, waiting, signal }, key, message));
    } catch (error) {
      if (!(error instanceof ApprovalNeededError)) throw error;
      throw new HushbusError(`${error.message}. Try again once operators have approved it.`);
    }
  }

  #objectionTo(key: UsableKey): string | undefined {
    if (this.#isLogin && !isFor(key, 'ssh-login')) return 'is not for logins';
    // Whoever controls the remote machine could take a certificate that outlasts the connection.
    if (this.#isForwarded && isFor(key, 'ssh-ca')) return 'is not lent to a forwarded agent';
    return undefined;
  }
}

function isFor({ listing }: UsableKey, purpose: Purpose): boolean {
  return listing.purpose === purpose;
}
