// How an operator's key is found, and how it signs. It is either a seed in a file that hushbus made,
// or an SSH key. Keys are matched with clients by what the roster holds, since one can have several.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { type Folder, pathExists } from '../../config/folder.ts';
import { readOperatorSeed, readSshNote } from '../../config/key-files.ts';
import { isSshKeyFile, readSshKeyFile } from '../../config/ssh-key-file.ts';
import { sameBytes, toHex } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { unlessRefused } from '../../domain/crypto/provider.ts';
import { HushbusError } from '../../domain/errors.ts';
import { encode } from '../../domain/log/codec.ts';
import { type Body, sign, signedBytes, sshRecord } from '../../domain/log/envelope.ts';
import { sshKeyId } from '../../domain/log/ssh-signature.ts';
import type { Committee } from '../../domain/report/listings.ts';
import { listed } from '../../domain/text.ts';
import { allRoles, ask, type Caller, localActors } from '../calling/requests.ts';
import { signWithSsh } from './ssh-signing.ts';

export interface OperatorKeyOptions extends Caller {
  /** A file of either kind. */
  readonly operatorKey?: string;
}

interface OperatorKey {
  /** What the roster holds for it. */
  readonly id: Uint8Array;
  /** Gives the record. */
  sign(caller: Caller, body: Body): Promise<Uint8Array>;
}

/**
 * The clients that this operator's key is for, those in the committee first. That key is the one
 * given, or else the only one in the folder that is in use.
 */
export async function clientsOfOperator(
  options: OperatorKeyOptions,
): Promise<[string, ...string[]]> {
  const { dir, operatorKey: path } = options;
  const committee = await ask(options, localActors(dir, allRoles), 'committee', null);
  // An actor of the first release gives no keys.
  const { operatorKeys = [], clients } = committee;
  if (path) {
    const own = toHex(readOperatorKey(path).id);
    const all = operatorKeys.filter(({ key }) => key === own).map(({ client }) => client);
    const seated = all.filter((client) => clients.includes(client));
    const [first, ...rest] = seated.length > 0 ? seated : all;
    if (first) return [first, ...rest];
    if (operatorKeys.length > 0)
      throw new HushbusError(`${path} is no operator's key here`, 'usage');
  }

  const inUse = path ? [] : clientsAtHand(dir, committee);
  // Signing with a stale or damaged file then says what is wrong with it.
  const here = path || inUse.length > 0 ? inUse : clientsWithFiles(dir, clients);
  const keys = here.map((name) => operatorKeys.find(({ client }) => client === name)?.key ?? name);
  const [first, ...rest] = here;
  if (first && new Set(keys).size === 1) return [first, ...rest];
  const choices = first ? `. The keys here are for ${listed(here)}.` : '';
  throw new HushbusError(
    first || path
      ? `say whose operator you are, with --as CLIENT${choices}`
      : `there is no operator's key in ${dir.root}. Pass yours with --operator-key FILE.`,
    'usage',
  );
}

/** For what an operator does once, however many clients its key has. */
export async function clientOfOperator(options: OperatorKeyOptions): Promise<string> {
  return (await clientsOfOperator(options))[0];
}

/** The clients in the committee whose operators' present keys this folder holds, or has noted. */
export function clientsAtHand(dir: Folder, { clients, operatorKeys }: Committee): string[] {
  if (!operatorKeys) return clientsWithFiles(dir, clients);
  const ids = keysIn(dir).map(({ id }) => toHex(id));
  return clients.filter((name) =>
    operatorKeys.some(({ client, key }) => client === name && ids.includes(key)),
  );
}

/** The first of these clients for each key, for what a key does once. */
export function onePerKey(clients: readonly string[], { operatorKeys }: Committee): string[] {
  const keys = clients.map((name) => operatorKeys.find(({ client }) => client === name)?.key);
  return clients.filter((_, k) => keys.indexOf(keys[k]) === k);
}

/** Gives what signs as this client's operator. Throws unless its key is `inRoster`. */
export function signerFor(options: OperatorKeyOptions, client: string, inRoster?: Uint8Array) {
  const { dir, operatorKey: given } = options;
  const isWanted = ({ id }: OperatorKey) => inRoster !== undefined && sameBytes(id, inRoster);
  const path = given ?? dir.operatorKey(client);
  const key = (given ? undefined : keysIn(dir).find(isWanted)) ?? readOperatorKey(path);
  if (!isWanted(key)) {
    throw new HushbusError(`${path} is not the key of the operator of ${client}`, 'usage');
  }
  return (body: Body) => key.sign(options, body);
}

export function readOperatorKey(path: string): OperatorKey {
  if (isSshKeyFile(path)) return sshKeyAt(path, sshKeyId(readSshKeyFile(path).key.blob));
  const signer = native.ed25519(readOperatorSeed(path));
  return { id: signer.publicKey, sign: async (_, body) => sign(signer, 'event', body) };
}

function sshKeyAt(path: string, id: Uint8Array): OperatorKey {
  return {
    id,
    async sign(caller, body) {
      const aim = `sign as the operator of ${body.sender}`;
      const file = readSshKeyFile(path);
      if (!sameBytes(sshKeyId(file.key.blob), id)) {
        throw new HushbusError(
          `${path} no longer holds the key of the operator of ${body.sender}. Pass that with --operator-key FILE.`,
          'usage',
        );
      }
      const encoded = encode(body);
      return sshRecord(
        await signWithSsh(caller, file, signedBytes('event', encoded), aim),
        encoded,
      );
    },
  };
}

/** A file that cannot be read is passed over, so that it keeps no other key from signing. */
function keysIn(dir: Folder): OperatorKey[] {
  function read(path: string) {
    if (!path.endsWith('.ssh')) return path.endsWith('.key') ? readOperatorKey(path) : undefined;
    const { file, key } = readSshNote(path);
    return sshKeyAt(file, key);
  }
  const names = unlessRefused(() => readdirSync(dir.operators)) ?? [];
  return names.flatMap((name) => unlessRefused(() => read(join(dir.operators, name))) ?? []);
}

function clientsWithFiles(dir: Folder, clients: readonly string[]): string[] {
  return clients.filter((name) => pathExists(dir.operatorKey(name)));
}
