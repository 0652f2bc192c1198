// Listing an authority's certificates, revoking them, and the list that servers check.

import type { ResultOf } from '../../actors/host/control/requests.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Listed } from '../../domain/keys/issued/listing.ts';
import { isOperatorsAct } from '../../domain/keys/issued/standing.ts';
import { isOffered } from '../../domain/keys/purposes/table.ts';
import { encodeKrl } from '../../domain/keys/ssh/krl.ts';
import { entriesFor, type KrlEntry } from '../../domain/keys/ssh/krl-entries.ts';
import { maxBatch } from '../../domain/log/ids.ts';
import { describeIssued } from '../../domain/report/words/certificates.ts';
import { counted, listed, quoted } from '../../domain/text.ts';
import {
  allRoles,
  ask,
  type Caller,
  localActors,
  reasonOf,
  requireLevel,
} from '../calling/requests.ts';
import { type OperatorOptions, signAsOperator } from '../governance/operator.ts';
import { clientOfOperator, clientsAtHand } from '../governance/operator-key.ts';

export interface RevokeOptions extends OperatorOptions {
  /** A user in this folder, or the client whose operator signs. */
  readonly as?: string;
}

/** A certificate must match all that is given. */
export interface Selection {
  readonly id?: number;
  readonly serial?: bigint;
  readonly fingerprint?: string;
}

type Revoker = { readonly operatorOf: string } | { readonly users: readonly string[] };

const maxNamed = 10;

export async function certificatesOf(
  caller: Caller,
  name: string,
  via = localActors(caller.dir, allRoles),
) {
  const listing = await ask(caller, via, 'certificates', name);
  if (listing) return listing;
  throw new HushbusError(
    `there is no certificate authority named ${quoted(name)}, and no live certificate from a deleted one. \`hushbus key list\` names the keys.`,
    'failed',
    'no-secret',
  );
}

/** Gives the certificates that were selected, which may have been revoked before. */
export async function revokeCertificates(options: RevokeOptions, name: string, wanted: Selection) {
  const reason = reasonOf(options);
  await requireLevel(options, localActors(options.dir, allRoles), 'certificate-revocation');
  const { certificates } = await certificatesOf(options, name);
  const revoker = await revokerFor(options);
  const selected = select(certificates, wanted, revoker, name);

  const due = selected.filter(({ revokedForGood }) =>
    'users' in revoker ? !revokedForGood : !isOperatorsAct(revokedForGood),
  );
  for (const user of new Set(due.map((each) => each.user))) {
    const ids = due.filter((each) => each.user === user).map(({ id }) => id);
    while (ids.length > 0) {
      const fields = { certificates: ids.splice(0, maxBatch), ...(reason && { reason }) };
      if ('users' in revoker) await ask(options, [user], 'certificates.give-up', fields);
      else
        await signAsOperator(options, revoker.operatorOf, {
          type: 'certificates.revoked',
          ...fields,
        });
    }
  }
  return { selected, wereRevoked: due.length === 0 };
}

/** OpenSSH's KRL. Each warning is a sentence on where the list falls short, or goes too far. */
export function krlOf(listing: NonNullable<ResultOf<'certificates'>>) {
  const { certificates, elsewhere, authorities, unlisted, position, now } = listing;
  const forSsh = certificates.filter(({ authority }) => isOffered(authority, 'ssh-agent'));
  const entries = entriesFor(forSsh, elsewhere, authorities);
  const warnings = [
    ...entries.filter(({ others }) => others.length > 0).map(warningOf),
    ...unlisted.map(
      ({ user, ends }) =>
        `Before level 3, ${user} had more certificates than can be listed. The rest cannot be revoked here, and the last ends at ${new Date(ends).toISOString()}. \`hushbus audit\` names them.`,
    ),
  ];
  const count = entries.filter(({ by }) => by).length;
  return { list: encodeKrl(entries, position, now), count, warnings };
}

/** An operator's key can revoke more than a user, so it is the default where there is one. */
async function revokerFor(options: RevokeOptions): Promise<Revoker> {
  const { as, dir, operatorKey } = options;
  if (operatorKey) return { operatorOf: as ?? (await clientOfOperator(options)) };

  const committee = await ask(options, localActors(dir, allRoles), 'committee', null);
  const operatorOf = clientsAtHand(dir, committee).find((client) => (as ?? client) === client);
  if (operatorOf) return { operatorOf };
  if (as !== undefined) dir.requireActor(as);
  return { users: as === undefined ? dir.localActorsIn('user', 'client') : [as] };
}

function select(all: readonly Listed[], wanted: Selection, revoker: Revoker, name: string) {
  const { id, serial, fingerprint } = wanted;
  const matches = all.filter(
    (each) =>
      (id ?? each.id) === each.id &&
      String(serial ?? each.serial) === each.serial &&
      (fingerprint ?? each.fingerprint) === each.fingerprint,
  );
  if (matches.length === 0) {
    throw new HushbusError(
      `${quoted(name)} has no such certificate that is live. \`hushbus key certificates\` lists them.`,
    );
  }

  const allowed = matches.filter(
    ({ user }) => !('users' in revoker) || revoker.users.includes(user),
  );
  if (allowed.length === 0) {
    const users = [...new Set(matches.map(({ user }) => user))];
    throw new HushbusError(
      `only ${listed([...users, 'an operator'], 'or')} can revoke that certificate. An operator passes --operator-key FILE.`,
      'failed',
      'denied',
    );
  }

  // A serial that was used twice is no name for either certificate, unless it is one user's for one key.
  const holders = new Set(allowed.map((each) => `${each.user} ${each.fingerprint}`));
  if (holders.size === 1 || fingerprint !== undefined) return allowed;
  throw new HushbusError(
    `${allowed.length} certificates have that serial: ${named(allowed)}. Choose with --id or --key.`,
    'usage',
  );
}

function warningOf({ certificate, by, others }: KrlEntry): string {
  const [revoked, alike] = [describeIssued(certificate), named(others)];
  return by
    ? `The list cannot tell ${revoked} from ${alike}, and revokes them all.`
    : `The list leaves out ${revoked}, which is revoked, since it cannot tell that from ${alike}. To end them all, an operator runs \`hushbus key revoke\` with --key ${certificate.fingerprint}.`;
}

function named(certificates: KrlEntry['others']): string {
  const names = certificates.slice(0, maxNamed).map(describeIssued);
  const more = certificates.length - maxNamed;
  return listed(more > 0 ? [...names, counted(more, 'other')] : names);
}
