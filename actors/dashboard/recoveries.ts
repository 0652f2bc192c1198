// What the page shows of who recovered each secret. The state forgets a recovery once it is over.

import type { Entry } from '../../domain/deployment/entry.ts';
import { answeredBy } from '../../domain/deployment/release-trail.ts';
import { recoveryOf } from '../../domain/sharing/recoveries.ts';
import type { SharingState } from '../../domain/sharing/state.ts';
import { bucketOf, recoveriesIn, type View } from './view.ts';

const keptRecoveries = 3;

type Recoveries = View['recoveries'];

interface Earlier {
  readonly state: SharingState;
  readonly view: { readonly recoveries: Recoveries };
}

/** A recovery counts from the first share that is released for it. */
export function recoveriesOf(state: SharingState, entry: Entry, before?: Earlier): Recoveries {
  if (!before) return {};
  let all = before.view.recoveries;

  for (const id of answeredBy(entry)) {
    const { secret, reader, released, use } = recoveryOf(before.state, id);
    const known = recoveriesIn(all, secret);
    const { time = 0 } = entry;
    const isShown = known[0]?.reader === reader && known[0].time === time;
    if (use || released.size > 0 || isShown) continue;

    const latest = [{ reader, time }, ...known].slice(0, keptRecoveries);
    all = { ...all, [bucketOf(secret)]: { ...all[bucketOf(secret)], [secret]: latest } };
  }

  const hasLost = state.sharing.secrets.size < before.state.sharing.secrets.size;
  return hasLost ? withoutDeleted(all, state) : all;
}

function withoutDeleted(all: Recoveries, { sharing }: SharingState): Recoveries {
  const buckets = Object.entries(all).map(([bucket, secrets]) => {
    const kept = Object.entries(secrets).filter(([id]) => sharing.secrets.has(Number(id)));
    return [bucket, Object.fromEntries(kept)];
  });
  return Object.fromEntries(buckets);
}
