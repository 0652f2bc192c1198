import { actorNames } from '../../config/card.ts';
import { type Exposure, ExposureSearch } from '../../domain/report/exposure/exposure-report.ts';
import type { Caller } from '../calling/requests.ts';
import { readLog } from './log.ts';

/** Audits the files, or else the live log, for what this member's theft would give away. */
export async function exposureOf(
  options: Caller & { readonly since?: number },
  member: string,
  files: readonly string[],
): Promise<Exposure> {
  actorNames([member]);
  const search = new ExposureSearch(member, options.since);
  const verdict = await readLog(files, options, (entry, _, state) => {
    search.take(entry, state);
    if (entry.position % 2000 === 0) options.observer?.progress(`checking event ${entry.position}`);
  });
  return search.finish(verdict, Date.now());
}
