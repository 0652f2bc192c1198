import * as v from 'valibot';
import { asBuffer, fromHex, sameBytes, toHex, utf8 } from '../../../domain/bytes.ts';
import type { CryptoProvider, Random, Signer } from '../../../domain/crypto/provider.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { count } from '../../../domain/log/fields.ts';
import type { Member } from '../../../domain/log/roster.ts';
import type { Disk } from './disk.ts';

/** Only the actor writes the first file, and only commands write the second. */
const keysFile = 'keys';
const offeredFile = 'new-key';
const maxKeys = 34;

const fileSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    version: v.literal(1),
    keys: v.array(v.object({ seed: v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/)), since: count })),
  }),
);

interface Key {
  readonly seed: Uint8Array;
  readonly signer: Signer;
  /** The attempt that it was made for, or the position just before its admission. */
  readonly since: number;
}

/** Makes a signing key in an actor's folder. The actor takes it up once the log names it. */
export function offerKey(disk: Disk, crypto: CryptoProvider, random: Random): Signer {
  const key = keyFrom(crypto, random(32), 0);
  save(disk, offeredFile, [key]);
  return key.signer;
}

/** An actor's signing keys: the one in the roster, and those it has promised to move to. */
export class Keyring {
  #keys: Key[];

  constructor(
    private readonly disk: Disk,
    private readonly crypto: CryptoProvider,
  ) {
    this.#keys = this.#load(keysFile);
  }

  /** Undefined if the folder holds no such key. */
  signerFor(publicKey: Uint8Array): Signer | undefined {
    const matches = ({ signer }: Key) => sameBytes(signer.publicKey, publicKey);
    return (this.#keys.find(matches) ?? this.#load(offeredFile).find(matches))?.signer;
  }

  get signers(): Signer[] {
    return this.#keys.map(({ signer }) => signer);
  }

  /** A next key, on disk before its public half is returned. */
  prepare(random: Random, attempt: number): Uint8Array {
    const key = keyFrom(this.crypto, random(32), attempt);
    const keys = [...this.#keys, key];
    // The first is the one in use.
    this.#replace(keys.length > maxKeys ? keys.toSpliced(1, 1) : keys);
    return key.signer.publicKey;
  }

  /**
   * Erases the keys that the log has moved past. A key promised in an attempt that seemed to abort
   * stays until a later commit, as its share does. `sync` makes the log durable first.
   */
  settle(me: Member, lastCommit: number, sync: () => void): void {
    const signer = this.signerFor(me.key);
    if (!signer) return;
    const own = this.#keys.find((key) => key.signer === signer);
    if (own) {
      const pending = this.#keys.filter(({ since }) => since > Math.max(own.since, lastCommit));
      if (pending.length + 1 === this.#keys.length) return;
      sync();
      this.#replace([own, ...pending]);
      return;
    }

    // The event that admits a newcomer can also open the attempt in which it promises a next key.
    const since = me.admittedAt - 1;
    sync();
    this.#replace(this.#load(offeredFile).map((key) => ({ ...key, since })));
    this.disk.remove(offeredFile);
  }

  /** A crash between taking up an offered key and removing it must not leave it to be stolen. */
  removeUsedOffer(): void {
    const [offered] = this.#load(offeredFile);
    const isUsed = offered && this.#keys.some(({ seed }) => sameBytes(seed, offered.seed));
    if (isUsed) this.disk.remove(offeredFile);
  }

  #replace(keys: Key[]): void {
    save(this.disk, keysFile, keys);
    this.#keys = keys;
  }

  #load(name: string): Key[] {
    const file = this.disk.read(name);
    if (!file) return [];
    const parsed = v.safeParse(fileSchema, asBuffer(file).toString().trim());
    if (!parsed.success) {
      throw new HushbusError(
        `the file "${name}" in its folder is damaged, or from a later version. If it is damaged, delete it and run \`hushbus admit\`.`,
        'usage',
      );
    }
    return parsed.output.keys.map(({ seed, since }) => keyFrom(this.crypto, fromHex(seed), since));
  }
}

function keyFrom(crypto: CryptoProvider, seed: Uint8Array, since: number): Key {
  return { seed, since, signer: crypto.ed25519(seed) };
}

function save(disk: Disk, name: string, keys: Key[]): void {
  const stored = keys.map(({ seed, since }) => ({ seed: toHex(seed), since }));
  disk.write(name, utf8(`${JSON.stringify({ version: 1, keys: stored })}\n`));
}
