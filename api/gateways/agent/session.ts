// What the SSH agent answers on one connection.

import { sameBytes } from '../../../domain/bytes.ts';
import { HushbusError, messageOf } from '../../../domain/errors.ts';
import { isOffered, type PurposeName, purposeNames } from '../../../domain/keys/purposes/table.ts';
import {
  type AgentRequest,
  extensionsFrame,
  failureFrame,
  identitiesFrame,
  signatureFrame,
} from '../../../domain/keys/ssh/agent-protocol.ts';
import { ed25519Blob } from '../../../domain/keys/ssh/wire.ts';
import { matchName } from '../../../domain/sharing/names.ts';
import { approximately, printable, quoted } from '../../../domain/text.ts';
import { ApprovalNeededError } from '../../governance/approval-wait.ts';
import { sign, type UsableKey, type UseOptions, usableKeys } from '../../keys/key-use.ts';
import { type IssuedCertificate, readCertificates } from './certificates.ts';
import { longestLoginWaitMs, type SigningTurns } from './turns.ts';

export interface AgentOptions extends UseOptions {
  /** Offer only these keys, in this order. */
  readonly key?: readonly string[];
  /** Files of certificates for its keys. They are read for each listing, so they can be renewed. */
  readonly certificate?: readonly string[];
  /** Hears of refusals and waits, for which the protocol has no words. */
  tell(text: string): void;
}

/** sshd's default. Each key that `ssh` offers in vain counts as one. */
const serverTries = 6;
/** As long as a proposal stays open. */
const signingWaitMs = 7 * 86_400_000;
const sshPurposes = purposeNames.filter((purpose) => isOffered({ purpose }, 'ssh-agent'));

/** The keys that the agent offers just now. */
export async function agentKeys(options: AgentOptions): Promise<UsableKey[]> {
  const all = (await usableKeys(options)).map((key) => ({ ...key, name: key.listing.name }));
  if (!options.key)
    return sshPurposes.flatMap((purpose) => all.filter((key) => isFor(key, purpose)));
  const chosen = new Set(options.key.flatMap((name) => matchName(all, name) ?? []));
  return [...chosen].filter(({ listing }) => sshPurposes.includes(listing.purpose));
}

export class AgentSession {
  #isLogin = false;
  #isForwarded = false;

  /** `signal` says that the caller has left. */
  constructor(
    private readonly options: AgentOptions,
    private readonly turns: SigningTurns,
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
      case 'query':
        return extensionsFrame;
      case 'change':
        throw new HushbusError('this agent cannot add, remove or lock keys. See `hushbus key`.');
      case 'malformed':
        throw new HushbusError('a request to the agent is malformed');
      case 'unknown':
        return failureFrame;
    }
  }

  async #list(): Promise<Uint8Array> {
    const keys = await agentKeys(this.options);
    const certificates = this.#certificatesFor(keys);
    const offered = keys
      .filter((key) => !this.#objectionTo(key))
      .flatMap(({ publicKey, listing }) => {
        const plain = ed25519Blob(publicKey);
        const own = certificates.filter(({ key }) => sameBytes(key, plain));
        const blobs = [plain, ...own.map(({ blob }) => blob)];
        return blobs.map((blob) => ({ blob, comment: printable(listing.name) }));
      });
    if (this.#isLogin && offered.length > serverTries) {
      this.options.tell(
        `ssh will offer ${offered.length} keys, and most servers allow ${serverTries} tries. Choose with the agent's --key, or with ssh's IdentitiesOnly.`,
      );
    }
    return identitiesFrame(offered);
  }

  /** A certificate that is of no use is told of, and takes no key away. */
  #certificatesFor(keys: readonly UsableKey[]): IssuedCertificate[] {
    const { certificate: paths = [], tell } = this.options;
    return paths.flatMap((path) => {
      try {
        return readCertificates(path).filter((certificate) => {
          const flaw = flawOf(certificate, keys);
          if (flaw) tell(`the certificate ${quoted(certificate.subject)} in ${path} ${flaw}`);
          return !flaw;
        });
      } catch (error) {
        tell(messageOf(error));
        return [];
      }
    });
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

    const waitMs = waitFor(key, options);
    const span =
      waitMs > longestLoginWaitMs ? approximately(waitMs) : `${Math.ceil(waitMs / 1000)} s`;
    const waiting = (proposal: number) =>
      options.tell(
        `${name} needs approval. Waiting up to ${span} for operators to run: hushbus approve ${proposal} --as CLIENT`,
      );
    const signing = () => sign({ ...options, waitMs, waiting, signal }, key, message);
    try {
      // A wait for operators must not hold up the keys that need none.
      const { needsApproval } = key.listing;
      return signatureFrame(await (needsApproval ? signing() : this.turns.take(signal, signing)));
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

/** A commit holds its time, so a second try would need another approval. A certificate goes stale. */
function waitFor(key: UsableKey, { waitMs }: AgentOptions): number {
  if (isFor(key, 'ssh-sign')) return waitMs ?? signingWaitMs;
  const asked = waitMs ?? longestLoginWaitMs;
  return isFor(key, 'ssh-login') ? Math.min(asked, longestLoginWaitMs) : asked;
}

function flawOf({ key, validBefore }: IssuedCertificate, keys: readonly UsableKey[]) {
  if (validBefore * 1000 <= Date.now()) return 'has expired';
  const isOurs = keys.some(({ publicKey }) => sameBytes(ed25519Blob(publicKey), key));
  return isOurs ? undefined : 'is for a key that the agent does not offer';
}

function isFor({ listing }: UsableKey, purpose: PurposeName): boolean {
  return listing.purpose === purpose;
}
