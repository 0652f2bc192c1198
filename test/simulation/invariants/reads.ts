import { Story } from '../../../domain/report/story.ts';
import { pathTo } from './histories.ts';
import { releasedAt } from './revocation.ts';
import { Violation } from './violation.ts';

/** The audit of the log that ends here has one line for each request that was given a part. */
export function checkReadsTold(end) {
  const path = pathTo(end);
  const reads = new Map();
  for (const { id, kind, reader, name } of path.slice(1).flatMap(releasedAt)) {
    reads.set(id, `${kind} of ${name} by ${reader}`);
  }

  const story = new Story();
  const lines = [
    ...path.flatMap(({ entry, state }) => story.take(entry, state)),
    ...story.finish(),
  ];
  const told = lines
    .filter(({ kind }) => /(recovered|certified|decrypted|signed)$/.test(kind))
    .map(
      ({ kind, name, actor }) =>
        `${/recovered/.test(kind) ? 'recovery' : 'use'} of ${name} by ${actor}`,
    );
  const [expected, found] = [[...reads.values()], told].map((names) => names.sort().join());
  if (expected === found) return;
  throw new Violation('reads', `parts went to [${expected}], but the audit tells of [${found}]`);
}
