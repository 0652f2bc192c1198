// Deals a backup's secrets and keys into this deployment, and proposes their rights. Each entry
// carries a mark of where it came from, so running this again does only what is left.

import * as v from 'valibot';
import type { ArgumentOf } from '../../actors/host/control/requests.ts';
import type { BackupEntry } from '../../domain/backup/catalogue.ts';
import { sameBytes, toHex, utf8 } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { HushbusError } from '../../domain/errors.ts';
import { maxChanges, type SingleChange, together } from '../../domain/governance/change.ts';
import {
  needsOwnApproval,
  oldRightsSchema,
  planRights,
  type RightsPlan,
} from '../../domain/governance/restoring.ts';
import { keyRequestFields } from '../../domain/keys/key-request.ts';
import { encode } from '../../domain/log/codec.ts';
import { appearanceOf } from '../../domain/sharing/names.ts';
import { encodeScalar } from '../../domain/sharing/polynomial.ts';
import { quoted } from '../../domain/text.ts';
import { ask, localActors, requireLevel } from '../calling/requests.ts';
import { type ProposingOptions, proposeChange } from '../governance/proposals.ts';
import { type BackupSummary, isCurrent } from '../offline/backup/backup-file.ts';
import {
  type OpenedBackup,
  type OpenedEntry,
  openBackup,
} from '../offline/backup/opened-backup.ts';
import { dealerFor } from './secrets.ts';

/** What one round deals, which also bounds the memory that a restore takes. */
const round = { entries: 1000, bytes: 2 * 2 ** 20 };
/** A proposal has room for 128 KiB. */
const proposalBytes = 100 * 1024;

const registerSchema = v.object({
  certificates: v.object({
    live: v.array(
      v.object({
        authority: v.object({ id: v.number() }),
        ends: v.number(),
        revoked: v.optional(v.unknown()),
      }),
    ),
  }),
});

export interface Restored extends Pick<RightsPlan, 'missing' | 'stopped'> {
  readonly summary: BackupSummary;
  /** How many were dealt now, and how many by an earlier run. */
  readonly dealt: number;
  readonly earlier: number;
  /** Names that something else has here. */
  readonly taken: readonly string[];
  readonly failures: readonly string[];
  readonly warnings: readonly string[];
  /** `partly-proposed`: the rest can be proposed once the operators have approved. */
  readonly rights: 'given' | 'proposed' | 'partly-proposed';
}

export async function restoreBackup(
  options: ProposingOptions,
  path: string,
  identities: readonly string[],
): Promise<Restored> {
  const via = localActors(options.dir, ['dealer', 'user']);
  await requireLevel(options, via, 'imports');
  const backup = await openBackup(path, identities);
  try {
    const { state, entries, summary } = backup.file;
    const old = v.safeParse(oldRightsSchema, state);
    if (!old.success)
      throw new HushbusError(
        `the rights in ${path} are malformed. \`hushbus rescue\` can still read it`,
      );

    const before = await ask(options, via, 'rights', null);
    const present = new Map(before.entries.map((each) => [appearanceOf(each.name), each.origin]));
    const [due, earlier, taken]: [BackupEntry[], BackupEntry[], BackupEntry[]] = [[], [], []];
    for (const entry of entries.filter(isCurrent)) {
      const [looks, origin] = [appearanceOf(entry.name), originOf(backup, entry)];
      const found = present.get(looks);
      (!present.has(looks) ? due : found && sameBytes(found, origin) ? earlier : taken).push(entry);
      if (!present.has(looks)) present.set(looks, origin);
    }

    const { dealt, failures } = await dealAll(options, backup, due, (entry) =>
      needsOwnApproval(old.output, entry, before),
    );
    const here = await ask(options, via, 'rights', null);
    const plan = planRights(old.output, [...earlier, ...dealt], here, Date.now());
    return {
      summary,
      dealt: dealt.length,
      earlier: earlier.length,
      taken: taken.map(({ name }) => name),
      failures,
      warnings: [...backup.warnings, ...lostRevocations(backup, [...earlier, ...dealt])],
      missing: plan.missing,
      stopped: plan.stopped,
      rights: await proposeRights(options, plan),
    };
  } finally {
    backup.file.close();
  }
}

/** An entry that does not open is named, and the others go on. */
async function dealAll(
  options: ProposingOptions,
  backup: OpenedBackup,
  due: readonly BackupEntry[],
  isGuarded: (entry: BackupEntry) => boolean,
) {
  const dealt: BackupEntry[] = [];
  const failures: string[] = [];
  function open(entry: BackupEntry): OpenedEntry | undefined {
    try {
      return backup.open(entry);
    } catch (error) {
      if (!(error instanceof HushbusError)) throw error;
      failures.push(error.message);
      return undefined;
    }
  }

  const secrets = due.filter(({ key }) => !key);
  for (const batch of batchesOf(secrets, ({ size, name }) => size + 3 * name.length + 250, round)) {
    const puts = batch.flatMap((entry) => {
      const [{ name }, needsApproval] = [entry, isGuarded(entry)];
      const bytes = open(entry)?.bytes;
      if (!bytes) return [];
      dealt.push(entry);
      return { name, bytes, readers: [], needsApproval, origin: originOf(backup, entry) };
    });
    const [first] = puts;
    if (!first) continue;
    const dealer = await dealerFor(options, first.name);
    await (puts.length === 1
      ? ask(options, dealer, 'put', first)
      : ask(options, dealer, 'import', { entries: puts }));
    options.observer?.progress(`restored ${dealt.length} of ${due.length}`);
  }

  for (const entry of due.filter(({ key }) => key)) {
    const terms = termsOfKey(entry);
    if (!terms) failures.push(`the key ${quoted(entry.name)} needs a newer hushbus`);
    const scalar = terms && open(entry)?.scalar;
    if (!terms || scalar === undefined) continue;
    const [origin, certificate] = [originOf(backup, entry), entry.key?.certificate];
    const request = { ...terms, scalar: encodeScalar(scalar), origin, certificate };
    const { key } = await ask(options, await dealerFor(options, entry.name), 'key.import', request);
    dealt.push(entry);
    const before = entry.key?.publicKey;
    if (before && toHex(before) !== key.point)
      failures.push(`the key ${quoted(entry.name)} now has another public key`);
  }
  options.observer?.progress('');
  return { dealt, failures };
}

/** The register of certificates is not restored, so a new list would bring revoked ones back. */
function lostRevocations({ file }: OpenedBackup, restored: readonly BackupEntry[]): string[] {
  const { certificates } = v.is(registerSchema, file.state) ? file.state : {};
  const revoked = certificates?.live.filter((each) => each.revoked && each.ends > Date.now()) ?? [];
  return restored
    .filter(({ id }) => revoked.some(({ authority }) => authority.id === id))
    .map(
      ({ name }) =>
        `${quoted(name)} had revoked certificates that have not yet ended. Only the deployment that revoked them can list them. In any other, make a new authority, or for SSH keep the old list.`,
    );
}

function termsOfKey({ name, needsApproval, key }: BackupEntry): ArgumentOf<'key.new'> | undefined {
  const terms = v.safeParse(v.object(keyRequestFields), { ...key, name, needsApproval, users: [] });
  return terms.success ? terms.output : undefined;
}

async function proposeRights(
  options: ProposingOptions,
  { rules, readers }: RightsPlan,
): Promise<Restored['rights']> {
  const limits = { entries: maxChanges, bytes: proposalBytes };
  const proposals = batchesOf<SingleChange>(
    [...rules, ...readers],
    (change) => encode(change).length,
    limits,
  );
  let rights: Restored['rights'] = 'given';
  for (const [k, changes] of proposals.entries()) {
    if (await proposeChange(options, together(changes))) continue;
    if (k < proposals.length - 1 && changes.some((each) => rules.includes(each)))
      return 'partly-proposed';
    rights = 'proposed';
  }
  return rights;
}

function originOf({ file }: OpenedBackup, { id }: BackupEntry): Uint8Array {
  return native
    .hash('sha256', utf8(`hushbus/3/origin\n${file.state.deployment}/${id}`))
    .subarray(0, 16);
}

/** An item that is larger than the limit has a batch to itself. */
function batchesOf<T>(
  items: readonly T[],
  bytesOf: (item: T) => number,
  most: typeof round,
): T[][] {
  const batches: T[][] = [];
  let bytes = 0;
  for (const item of items) {
    const last = batches.at(-1);
    bytes += bytesOf(item);
    if (last && last.length < most.entries && bytes <= most.bytes) last.push(item);
    else {
      batches.push([item]);
      bytes = bytesOf(item);
    }
  }
  return batches;
}
