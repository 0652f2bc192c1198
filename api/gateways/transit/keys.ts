// Finds a `transit` key to encrypt to, even when nothing else is running.

import { HushbusError, required } from '../../../domain/errors.ts';
import { type KeyListing, listKeys } from '../../../domain/keys/listing.ts';
import { isOffered } from '../../../domain/keys/purposes/table.ts';
import { membersOf } from '../../../domain/sharing/groups.ts';
import { type UseOptions, usableKeys, usersHere } from '../../keys/key-use.ts';
import { foldCopy } from '../../offline/copies/fold.ts';
import { Sources } from '../../offline/copies/sources.ts';

/** Vault exits if its first encryption fails, so an actor that is silent is not waited for. */
const patienceMs = 3000;

/** Gives the `transit` keys of this folder's users: as an actor knows them, or else as last known. */
export function transitKeys(options: UseOptions): () => Promise<KeyListing[]> {
  const brief = { ...options, timeout: Math.min(options.timeout, patienceMs) };
  let known: Promise<KeyListing[]> | undefined;

  return async () => {
    try {
      known = Promise.resolve((await usableKeys(brief)).map(({ listing }) => listing));
    } catch (error) {
      if (!(error instanceof HushbusError) || error.kind === 'usage') throw error;
      known ??= keysOnDisk(options, error).catch((failure: unknown) => {
        known = undefined;
        throw failure;
      });
    }
    return (await known).filter((key) => isOffered(key, 'transit'));
  };
}

/** By a replay of the first user's own copy of the log. Throws `cause` if it has none. */
async function keysOnDisk(options: UseOptions, cause: Error): Promise<KeyListing[]> {
  if (options.dir.inProcess) throw cause;
  const here = usersHere(options);
  const sources = new Sources();
  try {
    sources.add(options.dir.actor(required(here[0], 'a user')));
    const [log] = sources.logs;
    const state = log && (await foldCopy(log, { junk: 'skip', see() {} })).replay?.state;
    if (!state) throw cause;

    const isHere = (user: string) =>
      membersOf(state.sharing.groups, user).some((name) => here.includes(name));
    return listKeys(state).filter(({ publicKey, users }) => publicKey && users.some(isHere));
  } finally {
    sources.close();
  }
}
