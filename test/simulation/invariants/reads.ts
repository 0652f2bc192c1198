import { Story } from '../../../domain/deployment/story.ts';
import { pathTo } from './histories.ts';
import { releasedAt } from './revocation.ts';
import { Violation } from './violation.ts';

/** The audit of the log that ends here has one line for each recovery that was given a share. */
export function checkReadsTold(end) {
  const path = pathTo(end);
  const reads = new Map();
  for (const { id, use, reader } of path.slice(1).flatMap(releasedAt)) {
    if (!use) reads.set(id, reader);
  }

  const story = new Story();
  const lines = [
    ...path.flatMap(({ entry, state }) => story.take(entry, state)),
    ...story.finish(),
  ];
  const told = lines
    .filter(({ kind }) => kind.endsWith('recovered'))
    .map(({ text }) => text.split(' ')[0]);
  const [expected, found] = [[...reads.values()], told].map((names) => names.sort().join());
  if (expected === found) return;
  throw new Violation('reads', `shares went to [${expected}], but the audit tells of [${found}]`);
}
