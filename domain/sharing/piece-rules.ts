// A rescue goes around the log. This is how the log comes to hear of it.

import * as v from 'valibot';
import { bytes, count, time } from '../log/fields.ts';
import { refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { checkSecretName } from './limits.ts';
import { fingerprintBytes } from './piece.ts';
import type { SharingState } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    piece: { actor: string; name: string; secret: number; fingerprint: Uint8Array; madeAt: number };
  }
}

const rule = rulesOver<SharingState>();

/** The secret may have been deleted since, and the client may have lost its seat. */
export const pieceMade = rule(
  'piece.made',
  { secret: count, name: v.string(), fingerprint: bytes(fingerprintBytes), madeAt: time },
  {
    from: ['client'],
    allowance: 'other',
    needs: 'rescue-pieces',
    check(_, { name }) {
      const problem = checkSecretName(name);
      return problem ? refused(problem) : undefined;
    },
    evolve(state, { secret, name, fingerprint, madeAt }, { sender }) {
      const piece = { actor: sender.name, name, secret, fingerprint, madeAt };
      return withOutcome(state, { kind: 'piece', ...piece });
    },
  },
);
