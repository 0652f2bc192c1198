// A rescue goes around the log. This is how the log comes to hear of it.

import * as v from 'valibot';
import { bytes, count, time } from '../log/fields.ts';
import { positionOf } from '../log/ids.ts';
import { refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { quoted } from '../text.ts';
import { checkSecretName } from './limits.ts';
import { fingerprintBytes, fingerprintText } from './piece.ts';
import type { SharingState } from './state.ts';

const rule = rulesOver<SharingState>();

/** The secret may have been deleted since, and the client may have lost its seat. */
export const pieceMade = rule(
  'piece.made',
  { secret: count, name: v.string(), fingerprint: bytes(fingerprintBytes), madeAt: time },
  {
    from: ['client'],
    since: 2,
    check(_, { name }) {
      const problem = checkSecretName(name);
      return problem ? refused(problem) : undefined;
    },
    describe: ({ name }) => `reported that a rescue piece of ${quoted(name)} was made`,
    evolve(state, { secret, name, fingerprint, madeAt }, { sender }) {
      const text = `the share of ${quoted(name)} (dealt at event ${positionOf(secret)}) that ${sender.name} holds was sealed to the rescue key ${fingerprintText(fingerprint)} at ${new Date(madeAt).toISOString()}`;
      return withOutcome(state, { kind: 'piece', text, level: 'warning' });
    },
  },
);
