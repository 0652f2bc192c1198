// What the page shows of each key. The state forgets a use once it is over, so the view keeps the latest.

import type { Entry } from '../../domain/deployment/entry.ts';
import { isKey, isUse, type Key, keysIn } from '../../domain/keys/keys.ts';
import { listingOf } from '../../domain/keys/listing.ts';
import { describePolicy } from '../../domain/keys/purposes/table.ts';
import { idOf } from '../../domain/log/ids.ts';
import { describeUse } from '../../domain/report/words/requests.ts';
import type { SharingState } from '../../domain/sharing/state.ts';
import { printable } from '../../domain/text.ts';
import type { Keyed, KeyView, UseView } from './view.ts';

const keptUses = 5;

interface Earlier {
  readonly state: SharingState;
  readonly view: { readonly keys: Keyed<KeyView> };
}

export function keyViews(state: SharingState, entry: Entry, before?: Earlier): Keyed<KeyView> {
  const known = before?.view.keys ?? {};
  const old = before?.state.sharing.secrets;
  if (state.sharing.secrets === old) return withUse(known, state, entry);

  const keys = keysIn(state).map((key) => {
    const view = known[key.id];
    return [key.id, view && old?.get(key.id) === key ? view : keyOf(state, key, view?.uses ?? {})];
  });
  return withUse(Object.fromEntries(keys), state, entry);
}

function keyOf(state: SharingState, key: Key, uses: Keyed<UseView>): KeyView {
  const { name, purpose, publicKey, users, needsApproval, policy, provedBy } = listingOf(
    state,
    key,
  );
  return {
    id: key.id,
    name,
    purpose,
    publicKey,
    users,
    needsApproval,
    policy: policy && describePolicy(policy),
    importedFrom: key.key.isImported && key.dealer,
    proofs: provedBy.length,
    dealtAt: key.dealtAt,
    renewedAt: key.renewedAt,
    uses,
  };
}

function withUse(keys: Keyed<KeyView>, state: SharingState, entry: Entry): Keyed<KeyView> {
  const found = useIn(state, entry);
  const view = found && keys[found.key];
  if (!view) return keys;

  const { use } = found;
  const old = view.uses[use.id];
  const merged = {
    ...use,
    time: old?.time ?? use.time,
    isDone: use.isDone || Boolean(old?.isDone),
  };
  const latest = Object.values({ ...view.uses, [use.id]: merged })
    .sort((a, b) => b.id - a.id)
    .slice(0, keptUses);
  const uses = Object.fromEntries(latest.map((each) => [each.id, each]));
  return { ...keys, [view.id]: { ...view, uses } };
}

/** A request that no client has acted on is not yet a use. */
function useIn({ sharing }: SharingState, entry: Entry): { key: number; use: UseView } | undefined {
  const { event, position, sender: user = '', time = 0 } = entry;
  if (event?.type === 'use.forgone') {
    const use = { id: idOf(position, 0), user, time, what: 'sign', parts: 0, isDone: false };
    return { key: event.key, use: { ...use, refusal: printable(event.reason) } };
  }
  if (event?.type !== 'use.answered' && event?.type !== 'use.refused') return undefined;

  const recovery = sharing.requests.get(event.use);
  const key = recovery && sharing.secrets.get(recovery.secret);
  if (!isUse(recovery) || !isKey(key)) return undefined;
  const parts = [...recovery.released.values()].filter((version) => version === key.version).length;
  const [refusal] = recovery.refusals.values();
  const use = {
    id: recovery.id,
    user: recovery.reader,
    time,
    what: describeUse(recovery.claims),
    parts,
    isDone: recovery.isComplete,
    refusal: refusal && printable(refusal),
  };
  return { key: key.id, use };
}
