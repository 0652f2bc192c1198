import { crc32 } from 'node:zlib';
import { asBuffer, concat, sameBytes, split, utf8 } from '../../domain/bytes.ts';
import type { CryptoProvider } from '../../domain/crypto/provider.ts';
import { HushbusError } from '../../domain/errors.ts';
import { isValidShare } from '../../domain/sharing/commitments.ts';
import {
  decodeShare,
  encodeShares,
  type Share,
  shareBytes,
} from '../../domain/sharing/polynomial.ts';
import type { Secret, Sharing } from '../../domain/sharing/state.ts';
import type { Disk } from '../runtime/storage/disk.ts';

export const sharesFileName = 'shares';
const header = utf8('hushbus shares 1\n');
/** A secret, a version and a flag. */
const labelBytes = 6 + 6 + 1;
/** A label, its checksum and a share. Entries have one size, so damage to one spoils no other. */
const entryBytes = labelBytes + 4 + shareBytes;
const maxPendingVersions = 32;
/** The first release reads any other flag as none, and so uses a share that is set aside. */
const flags = { dealt: 1, setAside: 2 };

interface Held {
  readonly secret: number;
  /** The attempt that made its polynomial. */
  readonly version: number;
  /** It comes from a deal, so its secret is not in the log until that commits. */
  readonly dealt: boolean;
  /** A drill has put it out of use. It is still the true share. */
  readonly isSetAside?: boolean;
  readonly bytes: Uint8Array;
}

/** A client's shares: the current ones, and those it has acknowledged but not seen committed. */
export class ShareStore {
  /** Counts changes to what is held, or to what is known of it. */
  revision = 0;
  hasSetAside = false;
  #file: Uint8Array = new Uint8Array();
  #held: Held[] = [];
  /** By secret. A secret has few versions at a time, and each at most once. */
  #versions = new Map<number, Held[]>();
  /** Each share's bytes in the file, since all are written again whenever one is added. */
  readonly #entries = new WeakMap<Held, Uint8Array>();
  /** The share that an entry holds, or false if it does not fit its commitments. */
  #verdicts = new WeakMap<Held, Share | false>();

  constructor(
    private readonly disk: Disk,
    private readonly crypto: CryptoProvider,
  ) {
    this.reload();
  }

  /** Takes in whatever has happened to the file. */
  reload(): void {
    const file = this.disk.read(sharesFileName) ?? new Uint8Array();
    if (sameBytes(file, this.#file)) return;
    this.#adopt(file, bySecret(decodeHeld(file)));
  }

  /** Reloads, and has every share checked afresh when it is next asked for. */
  distrust(): void {
    this.reload();
    this.#verdicts = new WeakMap();
    this.revision++;
  }

  /** The share, if it fits the secret's commitments. False if it is there and does not. */
  validShare(secret: Secret, index: number): Share | false | undefined {
    const held = this.#versions.get(secret.id)?.find(({ version }) => version === secret.version);
    if (!held) return undefined;
    if (held.isSetAside) return false;

    let verdict = this.#verdicts.get(held);
    if (verdict === undefined) {
      const share = decodeShare(held.bytes, secret.group);
      verdict =
        share && isValidShare(this.crypto, secret.commitments, index, share, secret.group)
          ? share
          : false;
      this.#verdicts.set(held, verdict);
    }
    return verdict;
  }

  /** For shares that the caller has just checked. They are durable once this returns. */
  hold(shares: readonly (Omit<Held, 'bytes'> & { share: Share })[]): void {
    this.reload();
    const added = shares.map(({ secret, version, dealt, share }) => {
      const held = { secret, version, dealt, isSetAside: false, bytes: encodeShares([share]) };
      this.#verdicts.set(held, share);
      return held;
    });
    this.#save([...this.#held, ...added]);
  }

  /**
   * Erases what the log has moved past. A pending share outlives an abort, since the bus may have
   * shown others a commit, and goes at the next commit. `sync` makes the log durable first.
   */
  settle(sharing: Sharing, position: number, sync: () => void): void {
    const { secrets, lastCommit } = sharing;
    this.reload();
    const all = this.#held;
    const isPending = (held: Held) =>
      held.version > lastCommit && (held.dealt || secrets.has(held.secret));
    const versions = [...new Set(all.filter(isPending).map(({ version }) => version))];
    const reached = versions.filter((version) => version <= position).sort((a, b) => a - b);
    const recent = new Set(reached.slice(-maxPendingVersions));

    // A share from beyond the end of this copy of the log is not for this copy to judge.
    const kept = all.filter(
      (held) =>
        isCurrent(sharing, held) ||
        held.version > position ||
        (isPending(held) && recent.has(held.version)),
    );
    if (this.#file.length === 0 || header.length + kept.length * entryBytes === this.#file.length)
      return;
    sync();
    this.#save(kept);
  }

  /** A drill: the current shares count as damaged until a repair replaces them, or `endDrill`. */
  startDrill(sharing: Sharing): void {
    this.#mark((held) => isCurrent(sharing, held));
  }

  endDrill(): void {
    this.#mark(() => false);
  }

  #mark(isSetAside: (held: Held) => boolean): void {
    this.reload();
    this.#save(this.#held.map((held) => ({ ...held, isSetAside: isSetAside(held) })));
  }

  #save(entries: Held[]): void {
    const versions = bySecret(entries);
    const encoded = (held: Held) => {
      const entry = this.#entries.get(held) ?? encodeHeld(held);
      this.#entries.set(held, entry);
      return entry;
    };
    const file = concat([header, ...allOf(versions).map(encoded)]);
    this.disk.write(sharesFileName, file);
    this.#adopt(file, versions);
  }

  #adopt(file: Uint8Array, versions: Map<number, Held[]>): void {
    this.#file = file;
    this.#versions = versions;
    this.#held = allOf(versions);
    this.hasSetAside = this.#held.some(({ isSetAside }) => isSetAside);
    this.revision++;
  }
}

/**
 * Whatever entries the bytes hold. Their worth is for the commitments to say. One with a damaged
 * label is left out, and so erased: it could otherwise pass for a future share and stay for ever.
 */
export function decodeHeld(file: Uint8Array): Held[] {
  const version = /^hushbus shares (\d+)\n/.exec(asBuffer(file).toString('latin1', 0, 32))?.[1];
  if (Number(version) > 1) {
    throw new HushbusError(
      `its shares have format version ${version}; this hushbus reads version 1`,
    );
  }
  return split(file.subarray(header.length), entryBytes)
    .filter(({ length }) => length === entryBytes)
    .map(asBuffer)
    .filter((entry) => entry.readUInt32BE(labelBytes) === crc32(entry.subarray(0, labelBytes)))
    .map((entry) => ({
      secret: entry.readUIntBE(0, 6),
      version: entry.readUIntBE(6, 6),
      dealt: entry[12] === flags.dealt,
      isSetAside: entry[12] === flags.setAside,
      bytes: entry.subarray(-shareBytes),
    }));
}

function encodeHeld({ secret, version, dealt, isSetAside, bytes }: Held): Uint8Array {
  const entry = Buffer.alloc(entryBytes);
  entry.writeUIntBE(secret, 0, 6);
  entry.writeUIntBE(version, 6, 6);
  entry[12] = isSetAside ? flags.setAside : dealt ? flags.dealt : 0;
  entry.writeUInt32BE(crc32(entry.subarray(0, labelBytes)), labelBytes);
  entry.set(bytes, entryBytes - shareBytes);
  return entry;
}

function isCurrent({ secrets }: Sharing, { secret, version }: Held): boolean {
  return secrets.get(secret)?.version === version;
}

/** Of two entries for one version, the later counts. */
function bySecret(entries: Held[]): Map<number, Held[]> {
  const versions = new Map<number, Held[]>();
  for (const held of entries) {
    const others = versions.get(held.secret)?.filter(({ version }) => version !== held.version);
    versions.set(held.secret, others ? [...others, held] : [held]);
  }
  return versions;
}

function allOf(versions: Map<number, Held[]>): Held[] {
  const all = [];
  for (const some of versions.values()) all.push(...some);
  return all;
}
