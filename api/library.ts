// The operations that the package exports, in the form in which it promises them.

import type { Recovered } from '../actors/host/control/requests.ts';
import { asBuffer } from '../domain/bytes.ts';
import { type FailureCode, failureCodeOf } from '../domain/errors.ts';
import type { RevisionListing } from '../domain/report/history.ts';
import type { SecretListing } from '../domain/report/listings.ts';
import { maxSecrets } from '../domain/sharing/limits.ts';
import { folderOrToken } from './calling/service/service-folder.ts';
import { ApprovalNeededError } from './governance/approval-wait.ts';
import { fetchFounding } from './membership/first-use.ts';
import { requireHistory, rollBack } from './secrets/revisions.ts';
import { prepareRecovery, putSecret, renewShares, secretsOf } from './secrets/secrets.ts';

export interface OpenOptions {
  /** The deployment's folder. Default: none if `$HUSHBUS_TOKEN` is set, else `$HUSHBUS_DIR`, else `.hushbus`. */
  readonly dir?: string;
  /** For each call. Default: 30,000. */
  readonly timeoutMs?: number;
}

interface GetOptions {
  readonly as?: string;
  readonly viaCascade?: boolean;
  readonly reason?: string;
  /** Default: the present one. */
  readonly revision?: number;
}

/** Every call throws a HushbusError that names the cause. */
export interface Secrets {
  /**
   * Resolves once the deal has committed. It overwrites a secret only with `replace`. Outside a
   * prefix that needs the operators, so it throws an error with the code `needs-approval`.
   */
  put(
    name: string,
    secret: Uint8Array | string,
    options?: { readers?: string[]; replace?: boolean },
  ): Promise<void>;
  /**
   * `as` is the user or client that asks. Default: its first reader in the folder. `reason` is for
   * the operators, if the secret needs approval. Default: `$HUSHBUS_REASON`.
   */
  get(name: string, options?: GetOptions): Promise<Uint8Array>;
  /** The revisions that are kept, oldest first. */
  history(name: string): Promise<RevisionListing[]>;
  /** For a writer of its prefix. By default it goes to the revision that was present last. */
  rollback(name: string, options?: { revision?: number }): Promise<void>;
  list(): Promise<SecretListing[]>;
  /** Resolves once the round has committed. */
  renew(): Promise<void>;
}

/** Reaches the running actors of a folder. It holds nothing open, so there is nothing to close. */
export function openSecrets({ dir, timeoutMs = 30_000 }: OpenOptions = {}): Secrets {
  const options = { dir: folderOrToken(dir), timeout: timeoutMs };
  if (!options.dir.awaitsFounding()) options.dir.requireDeployment();

  // Looking a secret up costs as much as asking for it, so its reader is found once. No secret is kept.
  const recoveries = new Map<string, () => Promise<Recovered>>();

  async function recover(
    name: string,
    { as, viaCascade, reason, revision }: GetOptions,
  ): Promise<Recovered> {
    const key = JSON.stringify([name, as, viaCascade, reason, revision]);
    try {
      const known = recoveries.get(key);
      if (known) return await known();
    } catch (error) {
      recoveries.delete(key);
      if (!isOutdated(error)) throw error;
    }

    await fetchFounding(options);
    const prepared = await prepareRecovery(
      { ...options, as, viaCascade, reason, revision, propose: true },
      name,
    );
    // A name that is only another spelling could yet be given to a secret of its own.
    if (prepared.secret.name === name && recoveries.size < maxSecrets)
      recoveries.set(key, prepared.recover);
    return prepared.recover();
  }

  return {
    async put(name, secret, { readers, replace } = {}) {
      const bytes = typeof secret === 'string' ? Buffer.from(secret) : secret;
      await fetchFounding(options);
      const terms = { reader: readers, replace: replace || undefined, propose: true } as const;
      const proposal = await putSecret({ ...options, ...terms }, name, bytes);
      if (proposal !== undefined) throw new ApprovalNeededError({ name, proposal });
    },
    async get(name, given = {}) {
      const answer = await recover(name, given);
      if ('bytes' in answer) return asBuffer(answer.bytes);
      throw new ApprovalNeededError({ name, proposal: answer.proposal });
    },
    async history(name) {
      await fetchFounding(options);
      return (await requireHistory(options, name)).revisions.map(({ id: _, ...each }) => each);
    },
    async rollback(name, { revision } = {}) {
      await fetchFounding(options);
      await rollBack(options, name, revision);
    },
    async list() {
      await fetchFounding(options);
      return secretsOf(options);
    },
    async renew() {
      await fetchFounding(options);
      await renewShares(options);
    },
  };
}

/** Whether a request failed because its secret or its reader has changed. */
function isOutdated(error: unknown): boolean {
  const codes: FailureCode[] = ['no-secret', 'not-reader', 'not-running', 'no-actor'];
  return codes.some((code) => code === failureCodeOf(error));
}
