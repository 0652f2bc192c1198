import { ExposureSearch } from '../../../domain/report/exposure/exposure-report.ts';
import { keptValueOf } from '../../../domain/report/exposure/kept-values.ts';
import { pathTo } from './histories.ts';
import { Violation } from './violation.ts';

export const labelOf = ({ name, revision, state }) => `${name} ${revision} ${state}`;

/** What `hushbus exposure` gives for the log that ends at this place. */
export function exposureAt(end, member, now, since) {
  const search = new ExposureSearch(member, since);
  for (const { entry, state } of pathTo(end)) search.take(entry, state);
  return search.finish({ state: end.state, events: end.position, alarms: [] }, now);
}

/** `held` gives, by member, the secrets and keys of which it could read another's honest share. */
export function checkExposure(end, held, now) {
  for (const [member, ids] of held) {
    const kept = [...ids].flatMap((id) => end.state.sharing.secrets.get(id) ?? []);
    if (kept.length === 0) continue;
    const { secrets, mayHaveRecovered, importedKeys } = exposureAt(end, member, now);
    const listed = [...secrets, ...mayHaveRecovered].map(labelOf);
    const missed = kept
      .map(keptValueOf)
      .find(
        (each) => !(each.isKey ? importedKeys.includes(each.name) : listed.includes(labelOf(each))),
      );
    if (!missed) continue;
    throw new Violation(
      'exposure',
      `${member} had a share of "${missed.name}", which is not listed`,
    );
  }
}
