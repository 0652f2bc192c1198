import { numberOf } from '../../sharing/prefixes/revisions.ts';
import type { Listing, Secret } from '../../sharing/state.ts';
import type { KeptValue } from './exposure.ts';

export function keptValueOf(
  secret: Listing & Pick<Secret, 'dealtAt' | 'retired' | 'revision'>,
): KeptValue {
  const { id, name, key, dealer, dealtAt, retired, replaces } = secret;
  return {
    id,
    name,
    revision: numberOf(secret),
    state: retired ? 'old' : replaces === undefined ? 'current' : 'waiting',
    isKey: key !== undefined,
    writer: key && !key.isImported ? undefined : dealer,
    dealtAt,
    isRestored: secret.origin && true,
  };
}
