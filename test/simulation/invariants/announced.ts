import { allows } from '../../../domain/log/level.ts';
import { Violation } from './violation.ts';

const endings = ['enacted', 'not-enacted', 'proposal-ended'];

/** An event tells once of each proposal that it ends, and of no other. */
export function checkAnnounced({ parent, state, entry }) {
  if (!allows(parent.state, 'proposal-life')) return;
  const open = [...parent.state.proposals.keys()];
  const opened = entry.outcomes.filter(({ kind }) => kind === 'proposed').map(idOf);
  const gone = [...open, ...opened].filter((id) => !state.proposals.has(id));
  const told = entry.outcomes.filter(({ kind }) => endings.includes(kind)).map(idOf);
  if (gone.sort().join() === told.sort().join()) return;
  throw new Violation(
    'announced',
    `event ${entry.position} ends [${gone}], and tells of [${told}]`,
  );
}

function idOf({ proposal }) {
  return proposal;
}
