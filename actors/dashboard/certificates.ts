// What the page shows of the certificates that have not ended. The register keeps them after their
// authority is deleted.

import type { Entry } from '../../domain/deployment/entry.ts';
import type { State } from '../../domain/deployment/state.ts';
import { revocationOf } from '../../domain/keys/issued/standing.ts';
import type { ServedRequest } from '../../domain/report/release-trail.ts';
import { revocationCauses } from '../../domain/report/words/certificates.ts';
import type { CertificateView, View } from './view.ts';

type Certificates = View['certificates'];

/** `known` are those of the event before. Where there are none, no time of issue is known. */
export function certificatesOf(state: State, { time }: Entry, known?: Certificates): Certificates {
  const all = state.certificates.live.map((issued): [number, CertificateView] => {
    const { authority, revoked: _, ...terms } = issued;
    const { id } = terms;
    const cause = revocationOf(state, issued, 0)?.cause;
    const revoked = cause && revocationCauses[cause];
    const isOrphan = !state.sharing.secrets.has(authority.id);
    const old = known?.[id];
    if (old && old.revoked === revoked && old.isOrphan === isOrphan) return [id, old];

    const standing = { authority: authority.name, revoked, isOrphan };
    return [id, { issuedAt: known && time, ...old, ...terms, ...standing }];
  });
  return Object.fromEntries(all);
}

export function withIncomplete(all: Certificates, settled: readonly ServedRequest[]): Certificates {
  const marked = settled.flatMap(({ id, isComplete }) =>
    all[id] && !isComplete ? [[id, { ...all[id], isIncomplete: true }]] : [],
  );
  return marked.length > 0 ? { ...all, ...Object.fromEntries(marked) } : all;
}
