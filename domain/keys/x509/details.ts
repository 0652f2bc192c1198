// What the log shows of a use of an X.509 authority, beside a certificate's summary. The extensions
// follow from the kind of certificate, so the details name only that.

import * as v from 'valibot';
import { count } from '../../log/fields.ts';
import { exactlyInDays } from '../../text.ts';
import { dateOf, lastSecond, second } from '../issued/summary.ts';
import type { DetailRules } from '../purposes/purpose.ts';

/** A lifetime is rounded up to this, so that a slow first try and a quick second ask for the same. */
const stepSeconds = 10;

const certificate = { format: v.literal('x509-certificate'), isIntermediate: v.boolean() };
const schema = v.union([
  v.strictObject({ format: v.literal('x509-root') }),
  v.strictObject({ format: v.literal('x509-list'), time: second }),
  v.strictObject({ ...certificate, validBefore: second }),
  v.strictObject({
    ...certificate,
    lifetimeSeconds: v.pipe(count, v.maxValue(lastSecond + stepSeconds)),
  }),
]);

export type X509Details = v.InferOutput<typeof schema>;

export const x509Details: Omit<DetailRules<X509Details>, 'of'> = {
  schema,

  /** The policy and the log leave a user no choice in a root or a list. */
  approval(details) {
    if (details.format !== 'x509-certificate') return 'never';
    return details.isIntermediate ? 'always' : undefined;
  },

  toApprove(details, nowMs) {
    if (!('validBefore' in details)) return details;
    const { validBefore, ...rest } = details;
    const steps = Math.max(0, Math.ceil((validBefore - nowMs / 1000) / stepSeconds));
    return { ...rest, lifetimeSeconds: steps * stepSeconds };
  },

  covers: (approved, asked, nowMs) =>
    'lifetimeSeconds' in approved &&
    'validBefore' in asked &&
    approved.isIntermediate === asked.isIntermediate &&
    asked.validBefore - nowMs / 1000 <= approved.lifetimeSeconds,

  breadthOf: (approved) => ('lifetimeSeconds' in approved ? approved.lifetimeSeconds : 0),

  describe(details, general, subject) {
    if (details.format === 'x509-root') return 'sign its own root certificate';
    if (details.format === 'x509-list')
      return `sign its revocation list of ${dateOf(details.time)}`;

    const role = details.isIntermediate
      ? 'an intermediate authority that can issue TLS certificates within those names, with no approval and no record here, but no further authorities'
      : 'for a TLS server and client';
    if ('lifetimeSeconds' in details) {
      return `${general}, ${role}, valid for at most ${exactlyInDays(details.lifetimeSeconds * 1000)} from its signing`;
    }
    const fixed = `, until the fixed time ${details.validBefore}, which allows nothing`;
    return `${general}, ${role}${subject === 'use' ? '' : fixed}`;
  },
};
