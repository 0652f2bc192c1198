// Prefixes, and the revisions of the secrets under them.

import { HushbusError } from '../../domain/errors.ts';
import { allows, firstLevel } from '../../domain/log/level.ts';
import type { History } from '../../domain/report/history.ts';
import type { Prefix } from '../../domain/sharing/state.ts';
import { listed, quoted } from '../../domain/text.ts';
import { allRoles, ask, type Caller, localActors, requireLevel } from '../calling/requests.ts';
import type { ProposingOptions } from '../governance/proposals.ts';
import { proposersIn } from '../governance/proposers.ts';

export async function prefixesOf(caller: Caller): Promise<Prefix[]> {
  const via = localActors(caller.dir, allRoles);
  return (await hasPrefixes(caller, via)) ? ask(caller, via, 'prefixes', null) : [];
}

/** True if the change has been made. With no rule, it removes the prefix. */
export async function changePrefix(
  options: ProposingOptions,
  name: string,
  rule?: Omit<Prefix, 'name'>,
) {
  await requireLevel(options, proposersIn(options), 'change:prefix');
  const whole = rule && { ...rule, readers: [...rule.readers], writers: [...rule.writers] };
  const { proposeChange } = await import('../governance/proposals.ts');
  return proposeChange(options, { kind: 'prefix', name, rule: whole });
}

/** A deleted secret has one too, while an old revision of it is kept. */
export async function requireHistory(
  caller: Caller,
  name: string,
): Promise<History & { writers?: string[] }> {
  const via = localActors(caller.dir, allRoles);
  await requireLevel(caller, via, 'prefixes');
  const { history, writers } = await ask(caller, via, 'history', name);
  if (history) return { ...history, writers };
  throw new HushbusError(
    `there is no secret named ${quoted(name)}, and no old revision of one`,
    'failed',
    'no-secret',
  );
}

export function revisionIn({ name, revisions }: History, number: number) {
  const found = revisions.find(({ revision }) => revision === number);
  if (found) return found;
  const kept = listed(revisions.slice(-20).map(({ revision }) => `${revision}`));
  throw new HushbusError(
    `${quoted(name)} has no revision ${number}. It has ${kept}.`,
    'failed',
    'no-secret',
  );
}

/** Makes an old revision the present one again: by default, the one that was present last. */
export async function rollBack(caller: Caller, given: string, number?: number): Promise<string> {
  const history = await requireHistory(caller, given);
  const { name, revisions } = history;
  const wanted = number ?? history.previous;
  if (wanted === undefined) {
    const why = history.writers ? '' : ' Only secrets under a prefix keep them.';
    throw new HushbusError(`${quoted(name)} has no old revision.${why}`, 'failed', 'no-secret');
  }
  const to = revisionIn(history, wanted);
  if (to.state === 'current')
    throw new HushbusError(`revision ${wanted} of ${quoted(name)} is the present one`);
  const from = revisions.find(({ state }) => state === 'current')?.id;
  return ask(caller, [writerHere(caller, history)], 'rollback', { to: to.id, from });
}

/** Several names go in one proposal, which erases. That must not pass for a delete that can be undone. */
export async function refuseWritersDelete(options: ProposingOptions, given: readonly string[]) {
  const via = localActors(options.dir, allRoles);
  for (const name of (await hasPrefixes(options, via)) ? given : []) {
    if (!(await ask(options, via, 'history', name)).writers) continue;
    throw new HushbusError(
      `${quoted(name)} is under a prefix. Delete such secrets one at a time, which can be undone.`,
      'usage',
    );
  }
}

/**
 * Deletes a secret under a prefix: so that it can be brought back, or with `erase` for good, which
 * takes the operators. Undefined for any other name.
 */
export async function deleteUnderPrefix(
  options: ProposingOptions & { readonly erase?: true },
  given: string,
) {
  const via = localActors(options.dir, allRoles);
  if (!(await hasPrefixes(options, via))) return undefined;
  const { history, writers } = await ask(options, via, 'history', given);
  const hasOld = history?.revisions.some(({ state }) => state !== 'current');
  if (!history || !(writers || hasOld)) return undefined;

  const { name, revisions } = history;
  const present = revisions.find(({ state }) => state === 'current');
  if (options.erase || !writers) {
    const secret = (present ?? revisions.at(-1))?.id ?? 0;
    const { proposeChange } = await import('../governance/proposals.ts');
    return {
      name,
      isErased: true,
      isDone: await proposeChange(options, { kind: 'delete', secret, name }),
    };
  }
  if (!present)
    throw new HushbusError(
      `${quoted(name)} is already deleted. To erase its old revisions, pass --erase.`,
      'failed',
      'no-secret',
    );
  if (options.propose)
    throw new HushbusError(
      `a writer deletes ${quoted(name)} with no proposal. To propose erasing it, pass --erase.`,
      'usage',
    );
  await ask(options, [writerHere(options, { name, writers })], 'delete', present.id);
  return { name, isErased: false, isDone: true };
}

/** The local actor that may write this name, if it is under a prefix. */
export async function writerOf(caller: Caller, name: string): Promise<string | undefined> {
  const { writers } = await ask(
    caller,
    localActors(caller.dir, ['dealer', 'user']),
    'history',
    name,
  );
  return writers && writerHere(caller, { name, writers });
}

function writerHere(
  { dir }: Caller,
  { name, writers }: { name: string; writers?: string[] },
): string {
  if (!writers)
    throw new HushbusError(
      `${quoted(name)} is under no prefix, so only operators can change it`,
      'failed',
      'denied',
    );
  const writer = localActors(dir, ['dealer', 'user']).find((each) => writers.includes(each));
  if (writer) return writer;
  throw new HushbusError(
    `nobody in this folder may write ${quoted(name)}. The writers of its prefix are ${listed(writers)}.`,
    'failed',
    'denied',
  );
}

async function hasPrefixes(caller: Caller, via: readonly string[]): Promise<boolean> {
  const { level = firstLevel } = await ask(caller, via, 'committee', null);
  return allows({ level }, 'prefixes');
}
