// What the page shows of the secrets, their other revisions, and the backups of them.

import { backupsOf } from '../../domain/backup/state.ts';
import { toHex } from '../../domain/bytes.ts';
import type { State } from '../../domain/deployment/state.ts';
import { positionOf } from '../../domain/log/ids.ts';
import { keptValueOf } from '../../domain/report/exposure/kept-values.ts';
import { listRevision } from '../../domain/report/history.ts';
import { adviceOnBackups } from '../../domain/report/words/backups.ts';
import { termsOf } from '../../domain/sharing/prefixes/prefixes.ts';
import { isInForce, type Secret } from '../../domain/sharing/state.ts';
import type { Keyed, RevisionView, SecretView, View } from './view.ts';

/** A backup is overdue once it has lacked something for this long. */
const backupGraceMs = 86_400_000;

interface Earlier {
  readonly state: State;
  readonly view: View;
}

export function secretsOf(state: State, before?: Earlier): View['secrets'] {
  const known = before?.view.secrets;
  return viewsOf(state, isInForce, before?.state, known, (secret) => {
    const old = known?.[secret.id];
    return {
      ...revisionOf(state, secret),
      renewedAt: secret.renewedAt,
      commitments: toHex(secret.commitments),
      firstCommitments: old?.firstCommitments ?? toHex(secret.firstCommitments),
      ...(secret.group && { group: secret.group }),
      dealtBelow: old?.dealtBelow ?? state.sharing.nextIndex,
    } satisfies SecretView;
  });
}

export function otherRevisionsOf(state: State, before?: Earlier): View['revisions'] {
  const isOther = (secret: Secret) => !isInForce(secret);
  return viewsOf(state, isOther, before?.state, before?.view.revisions, (secret) =>
    revisionOf(state, secret),
  );
}

export function backupOf(state: State): View['backup'] {
  const advice = adviceOnBackups(state);
  if (advice.length === 0) return undefined;
  const { last } = backupsOf(state);
  const lacked = [...state.sharing.secrets.values()].filter(
    ({ id }) => last && positionOf(id) > last.newest,
  );
  const oldest = lacked.reduce((time, { dealtAt }) => Math.min(time, dealtAt), Infinity);
  return { advice, dueAt: lacked.length > 0 ? oldest + backupGraceMs : 0 };
}

/** A secret that has not changed keeps its view, which then costs nothing to compare. */
function viewsOf<T>(
  { sharing }: State,
  isWanted: (secret: Secret) => boolean,
  before: State | undefined,
  known: Keyed<T> | undefined,
  make: (secret: Secret) => T,
): Keyed<T> {
  const old = before?.sharing.prefixes === sharing.prefixes ? before.sharing.secrets : undefined;
  const views = [...sharing.secrets.values()]
    .filter(isWanted)
    .map((each) => [each.id, (old?.get(each.id) === each && known?.[each.id]) || make(each)]);
  return Object.fromEntries(views);
}

function revisionOf(state: State, secret: Secret): RevisionView {
  const { readers, needsApproval } = termsOf(state, secret);
  const { state: cause, retiredBy, keptUntil = '' } = listRevision(state, secret);
  const retired = retiredBy && { cause, by: retiredBy, keptUntil: Date.parse(keptUntil) };
  const { size } = secret;
  return { ...keptValueOf(secret), size, readers, needsApproval, retired: retired || undefined };
}
