// Words for certified snapshots.

import type { EventWords } from './wording.ts';

export const snapshotEvents = {
  'snapshot.signed': ({ position }) => `signed the snapshot of event ${position}`,
  'handover.signed': () => "signed the handover to the clients' next keys",
} satisfies Partial<EventWords>;
