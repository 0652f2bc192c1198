// A bus that has lost the end of the log still shows a sound log. Only those who hold more can tell.

import type { Healer } from '../../../actors/runtime/loss-claims.ts';
import { withCopyFiles } from '../../../actors/runtime/storage/copy-files.ts';
import type { Folder } from '../../../config/folder.ts';
import { readFrame } from '../../../domain/log/log-file.ts';
import type { Audit } from '../../../domain/report/audit.ts';
import { peek } from '../../calling/requests.ts';
import { copiesBySize } from '../copies/sizes.ts';

/** Each gives the members that hold more of the log than the audit has read. */
export interface LostEnd {
  /** By the word of the actors that run here. */
  healers(audit: Audit): string[];
  /** Those, and the actors here whose own copies go on. */
  holders(audit: Audit): string[];
}

const answerMs = 5000;

export async function healersKnownIn(dir: Folder): Promise<Healer[]> {
  const asked = dir.localActors().map((name) => peek(dir.socket(name), 'healers', null, answerMs));
  return (await Promise.all(asked)).flatMap((healers) => healers ?? []);
}

/** Call this before reading the bus, since what is written later is no loss. */
export async function lookForLostEnd(dir: Folder): Promise<LostEnd> {
  const copies = copiesBySize(dir, dir.localActors());
  const known = await healersKnownIn(dir);
  const healers = (audit: Audit) => known.filter(({ position }) => position > audit.position);
  const longer = (audit: Audit) =>
    copies.filter(({ size, path }) => size > audit.offset && goesOn(path, audit));
  const namesOf = (members: readonly { name: string }[]) =>
    [...new Set(members.map(({ name }) => name))].sort();

  return {
    healers: (audit) => namesOf(healers(audit)),
    holders: (audit) => namesOf([...healers(audit), ...longer(audit)]),
  };
}

/** A torn record, or junk that an older build kept, is no sign of a loss. */
function goesOn(path: string, audit: Audit): boolean {
  return withCopyFiles((files) => {
    const log = files.stretchAt(path);
    if (!log || log.after > audit.position) return log !== undefined;
    const next = readFrame(log.read, audit.offset);
    return next.kind === 'record' && audit.wouldTake(next.record);
  });
}
