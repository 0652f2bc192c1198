// Unlocks a disk that clevis has bound to it. The booting machine blinds its point anew each time.
import * as v from 'valibot';
import { curveOf } from '../curve.ts';
import { exchangeJwk, privateJwkOf } from '../tang/jose.ts';
import type { Purpose } from './purpose.ts';

export const tang: Purpose = {
  needs: 'tang',
  group: 'P-256',
  does: 'decrypt',
  gateways: ['tang'],
  // Every unlock has the same details, so all the tries of one boot ask for the same approval.
  details: {
    schema: v.strictObject({ format: v.literal('tang') }),
    of: () => ({ format: 'tang' }),
    points: 1,
    describe: () => 'unlock a disk',
  },
  publicForm: (publicKey) => JSON.stringify(exchangeJwk(publicKey)),
  privateForm: privateJwkOf,
  claimsOf: () => ({ points: 1 }),
  check(input, { crypto }) {
    const points = curveOf(crypto, 'P-256').pointsIn(input);
    return typeof points === 'string' ? points : undefined;
  },
};
