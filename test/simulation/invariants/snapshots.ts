import { sameBytes } from '../../../domain/bytes.ts';
import { ancestorAt } from './histories.ts';
import { Violation } from './violation.ts';

/** Whatever is certified is what the log gives at that position. */
export function checkCertified(place) {
  const latest = place.state.snapshots?.latest;
  const earlier = place.parent.state.snapshots?.latest;
  if (!latest || latest.position === earlier?.position) return;
  if (sameBytes(ancestorAt(place, latest.position).digest, latest.digest)) return;
  throw new Violation('snapshots', `event ${place.position} certifies a false snapshot`);
}
