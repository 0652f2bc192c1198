// Opens a backup with age identities, and gives its entries one at a time.
//
// Each piece names the hash of the state, and each share is checked against that state's commitments.
// So when an entry opens, t holders of its shares have vouched for the whole state. Anyone can make
// up a whole backup with secrets of their own, though: only its fingerprint tells that from a real one.

import { Decrypter } from 'age-encryption';
import { readIdentityFile } from '../../../config/identity-file.ts';
import type { BackupEntry } from '../../../domain/backup/catalogue.ts';
import { plaintextSchema } from '../../../domain/backup/piece.ts';
import { native } from '../../../domain/crypto/native.ts';
import { unlessRefused } from '../../../domain/crypto/provider.ts';
import { loadSodium } from '../../../domain/crypto/sodium.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { sameData } from '../../../domain/log/canonical.ts';
import { decode } from '../../../domain/log/codec.ts';
import { isValidShare } from '../../../domain/sharing/commitments.ts';
import { decodeShare, interpolate, shareBytes } from '../../../domain/sharing/polynomial.ts';
import { decryptSecret } from '../../../domain/sharing/secret-box.ts';
import { listed } from '../../../domain/text.ts';
import { failureWith } from '../copies/fold.ts';
import { BackupFile, describeEntry, type SoundPiece } from './backup-file.ts';

export interface OpenedEntry {
  /** What the clients shared. For a key, this is the private key. */
  readonly scalar: bigint;
  /** A key has none. */
  readonly bytes?: Uint8Array;
  /** Those whose shares gave it. */
  readonly clients: readonly string[];
}

interface OpenedPiece extends Pick<SoundPiece, 'client' | 'index'> {
  /** By entry. */
  readonly shares: ReadonlyMap<number, Uint8Array>;
}

/**
 * Throws, naming each piece that stays shut and why, unless the identities in these files open at
 * least t. The caller closes `file`.
 */
export async function openBackup(
  path: string,
  identityPaths: readonly string[],
): Promise<OpenedBackup> {
  const file = BackupFile.open(path);
  try {
    await loadSodium();
    const { identities, problems } = await readIdentities(identityPaths);
    const pieces: OpenedPiece[] = [];
    const shut = new Map<string, string[]>();
    for (const piece of file.pieces) {
      const { client, recipient } = piece;
      const identity = identities.get(recipient)?.identity;
      const opened = identity && (await openPiece(file, piece, identity));
      if (!opened) shut.set(recipient, [...(shut.get(recipient) ?? []), client]);
      else if (typeof opened === 'string') problems.push(`The piece of ${client} ${opened}.`);
      else pieces.push(opened);
    }

    for (const [recipient, { path }] of identities) {
      if (file.pieces.some((piece) => piece.recipient === recipient)) continue;
      problems.push(`The identity in ${path}, for ${shortened(recipient)}, opens no sound piece.`);
    }
    const { threshold } = file.state.sharing;
    if (pieces.length >= threshold) return new OpenedBackup(file, pieces, problems);

    throw failureWith([
      `cannot open the backup ${path}: ${pieces.length} of the ${threshold} pieces needed are open.`,
      ...file.problems,
      ...problems,
      ...[...shut].map(
        ([recipient, clients]) =>
          `For ${listed(clients)}, pass --identity with the identity for ${shortened(recipient)}.`,
      ),
    ]);
  } catch (error) {
    file.close();
    throw error;
  }
}

export class OpenedBackup {
  readonly #liars = new Set<string>();

  constructor(
    /** Its `entries` are what `open` takes, and its `state` has the groups and all other terms. */
    readonly file: BackupFile,
    private readonly pieces: readonly OpenedPiece[],
    private readonly problems: readonly string[],
  ) {}

  /** What has been passed over so far, as sentences. */
  get warnings(): string[] {
    const bad = [...this.#liars].map(
      (client) => `The piece of ${client} has shares that the commitments refuse.`,
    );
    return [...this.file.problems, ...this.problems, ...bad];
  }

  /** Throws a HushbusError that names the entry and the cause. Other entries may still open. */
  open(entry: BackupEntry): OpenedEntry {
    const failure = (cause: string) =>
      new HushbusError(`cannot open ${describeEntry(entry)}: ${cause}`);
    const { deployment, sharing } = this.file.state;
    const { threshold } = sharing;
    const good = this.#validShares(entry).slice(0, threshold);
    if (good.length < threshold) {
      throw failure(`the open pieces have ${good.length} of the ${threshold} valid shares needed`);
    }

    const { value: scalar } = interpolate(
      new Map(good.map(({ index, share }) => [index, share])),
      0,
      entry.group,
    );
    const clients = good.map(({ client }) => client);
    if (entry.key && scalar === 0n) throw failure('it was imported as zero, which is no key');
    if (entry.key) return { scalar, clients };

    const box = this.file.ciphertextOf(entry);
    if (typeof box === 'string') throw failure(box);
    const bytes = decryptSecret(native, scalar, { deployment, name: entry.name }, box);
    if (!bytes) throw failure('its dealer did not encrypt it with what it shared');
    return { scalar, bytes, clients };
  }

  #validShares({ id, commitments, group }: BackupEntry) {
    return this.pieces.flatMap(({ client, index, shares }) => {
      const bytes = shares.get(id);
      if (!bytes) return [];
      const share = decodeShare(bytes, group);
      const isValid =
        share && unlessRefused(() => isValidShare(native, commitments, index, share, group));
      if (isValid) return { client, index, share };
      this.#liars.add(client);
      return [];
    });
  }
}

/** The piece's shares, or what is wrong with it. */
async function openPiece(
  { entries, moment }: BackupFile,
  { client, index, lacks, encrypted }: SoundPiece,
  identity: string,
): Promise<OpenedPiece | string> {
  const decrypter = new Decrypter();
  decrypter.addIdentity(identity);
  const decrypted = await decrypter.decrypt(encrypted).catch(() => undefined);
  const plain = decrypted && decode(plaintextSchema, decrypted);
  if (!plain) return 'does not decrypt with the identity that it names';
  if (!sameData(plain.moment, moment)) {
    return 'was made for another state than the one in this file, so one of them was altered';
  }

  const lacking = new Set(lacks);
  const held = entries.filter(({ id }) => !lacking.has(id));
  if (plain.shares.length !== held.length * shareBytes) return 'has the wrong number of shares';
  const shareAt = (k: number) => plain.shares.subarray(k * shareBytes, (k + 1) * shareBytes);
  return { client, index, shares: new Map(held.map(({ id }, k) => [id, shareAt(k)])) };
}

/** By recipient. */
async function readIdentities(paths: readonly string[]) {
  const identities = new Map<string, { identity: string; path: string }>();
  const problems: string[] = [];
  for (const path of paths) {
    const file = await readIdentityFile(path, { postQuantum: true });
    for (const [k, identity] of file.identities.entries()) {
      identities.set(file.recipients[k] ?? '', { identity, path });
    }
    for (const line of file.unusedLines) {
      problems.push(`Line ${line} of ${path} is not used, since it is a plugin's identity.`);
    }
  }
  return { identities, problems };
}

/** A post-quantum recipient has 1,959 characters. */
function shortened(recipient: string): string {
  return recipient.length > 80 ? `${recipient.slice(0, 32)}...${recipient.slice(-12)}` : recipient;
}
