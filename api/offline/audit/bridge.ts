// A bus that was cut, or healed from a snapshot, lacks a stretch of the log. An audit of it then reads
// that stretch from this machine's copies, up to the latest certified snapshot.

import { join } from 'node:path';
import { certifiedFileName } from '../../../actors/runtime/storage/certified.ts';
import { CopyFiles, withCopyFiles } from '../../../actors/runtime/storage/copy-files.ts';
import type { Audit } from '../../../domain/report/audit.ts';
import { allRoles, ask, type Caller, localActors } from '../../calling/requests.ts';
import { fetchHistory, localCopy } from '../copies/history.ts';
import { copiesBySize } from '../copies/sizes.ts';
import { auditRecords, type Listener } from './audit-file.ts';

/** Gives the record after which the audit goes on, unless no actor here knows a later snapshot. */
export async function bridge(
  caller: Caller,
  audit: Audit,
  hear: Listener,
): Promise<Uint8Array | undefined> {
  const { dir } = caller;
  const names = localActors(dir, allRoles);
  await ask(caller, names, 'catchUp', null).catch(() => {});
  const [{ name } = { name: '' }] = copiesBySize(dir, names);
  const latestOf = (files: CopyFiles) => files.stretchAt(join(dir.actor(name), certifiedFileName));
  if ((withCopyFiles(latestOf)?.after ?? 0) <= audit.position) return undefined;

  await fetchHistory(caller, name);
  const files = new CopyFiles();
  try {
    const copy = localCopy(files, dir, name);
    const latest = latestOf(files);
    if (!copy || !latest?.start) return undefined;
    if (copy.after > audit.position) audit.meet(copy);

    const ending = await auditRecords(audit, copy, hear, latest.from);
    if (audit.position < latest.after && !audit.isDone) {
      const cause = ending?.kind === 'broken' ? ending.cause : 'it is missing or altered';
      audit.noteDamage(audit.position + 1, `${cause}, in this machine's copy of the log`);
    }
    return latest.start.record;
  } finally {
    files.close();
  }
}
