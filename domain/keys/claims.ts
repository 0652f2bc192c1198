// What the log is told of a key's input, and what of that an approval is bound to.
import * as v from 'valibot';
import type { CryptoProvider } from '../crypto/provider.ts';
import { sameData } from '../log/canonical.ts';
import { count, listOf } from '../log/fields.ts';
import { allows, checkLevel } from '../log/level.ts';
import type { LogState } from '../log/state.ts';
import { maxPoints } from './input.ts';
import { label, maxPrincipals } from './issued/summary.ts';
import type { Details } from './purposes/purpose.ts';
import {
  detailsOf,
  type KeyTerms,
  purposeOf,
  rulesOfDetails,
  summarySchema,
} from './purposes/table.ts';

const points = v.optional(v.pipe(count, v.minValue(1), v.maxValue(maxPoints)));

/** For a purpose that has no details, and for an input that the clients will refuse. */
const noDetails = { format: 'none' };
const noDetailsSchema = v.strictObject({ format: v.literal(noDetails.format) });
const details = v.optional(
  v.custom<Details>((value) => v.is(noDetailsSchema, value) || !!rulesOfDetails(value)),
);

/** Each client checks these against the input itself. */
export const claimFields = { points, certificate: v.optional(summarySchema), details };

export type Claims = v.InferOutput<v.StrictObjectSchema<typeof claimFields, undefined>>;

/** What operators allow when they approve one use. Without the first two, it is one signature. */
export const scopeSchema = v.strictObject({
  points,
  certifies: v.optional(
    v.strictObject({
      subject: label,
      fingerprint: label,
      principals: listOf(label, maxPrincipals),
    }),
  ),
  details,
});

export type Scope = v.InferOutput<typeof scopeSchema>;

type AtLevel = Pick<LogState, 'level'>;
type OfPurpose = Pick<KeyTerms, 'purpose'>;

/** What a log at this level must be told of the input. */
export function claimsOf(
  crypto: CryptoProvider,
  state: AtLevel,
  key: OfPurpose,
  input: Uint8Array,
): Claims {
  const claims = purposeOf(key).claimsOf(crypto, input);
  if (!allows(state, 'use-details')) return claims;
  return { ...claims, details: detailsOf(crypto, key, input) ?? noDetails };
}

/** A use that was opened before level 3 has no details, and may be answered after the upgrade. */
export function areTrue(crypto: CryptoProvider, claims: Claims, key: OfPurpose, input: Uint8Array) {
  const details = claims.details && (detailsOf(crypto, key, input) ?? noDetails);
  return sameData(claims, { ...purposeOf(key).claimsOf(crypto, input), details });
}

/** `byTerms` is what the key's terms say. Some uses need approval under any terms, and some never. */
export function needsApproval(byTerms: boolean, { details }: Pick<Claims, 'details'>): boolean {
  const fixed = details && rulesOfDetails(details)?.approval?.(details);
  return fixed ? fixed === 'always' : byTerms;
}

/** What operators are asked to approve for this use. */
export function scopeOf(claims: Claims, now: number): Scope {
  const { details } = claims;
  if (!details) return outlineOf(claims);
  return {
    ...outlineOf(claims),
    details: rulesOfDetails(details)?.toApprove?.(details, now) ?? details,
  };
}

/** Whether an approval with this scope serves this use. */
export function covers(scope: object | undefined, claims: Claims, now: number): boolean {
  if (!v.is(scopeSchema, scope)) return false;
  const { details: approved, ...outline } = scope;
  const asked = claims.details;
  if (!sameData(outline, outlineOf(claims))) return false;
  if (!approved || approved.format !== asked?.format) return approved === asked;
  return rulesOfDetails(approved)?.covers?.(approved, asked, now) ?? sameData(approved, asked);
}

/** How much an approval allows, beside others that serve the same use. */
export function breadthOf(scope: object | undefined): number {
  const details = v.is(scopeSchema, scope) ? scope.details : undefined;
  return (details && rulesOfDetails(details)?.breadthOf?.(details)) ?? 0;
}

/** Why a use of this key cannot have these details. */
export function checkDetails(state: AtLevel, key: OfPurpose, { details }: Claims | Scope) {
  if (!allows(state, 'use-details')) return details && checkLevel(state, 'use-details');
  if (!details) return 'a use of a key must give the details of its input';
  const schema = purposeOf(key).details?.schema ?? noDetailsSchema;
  if (v.is(noDetailsSchema, details) || v.is(schema, details)) return undefined;
  return `those details are not for a key whose purpose is ${key.purpose}`;
}

/** Why operators cannot approve this for this key. */
export function checkScope(state: AtLevel, key: OfPurpose, scope: Scope): string | undefined {
  const isBlind = purposeOf(key).details && v.is(noDetailsSchema, scope.details);
  // The words of some details leave these out, so operators would not see them.
  const { does, policy, details: rules } = purposeOf(key);
  const hasOtherPoints =
    does === 'sign' ? scope.points : rules?.points && scope.points !== rules.points;
  const isMixed = scope.details && (hasOtherPoints || (scope.certifies && !policy));
  return (
    checkDetails(state, key, scope) ??
    (isMixed ? `that is no use of a key whose purpose is ${key.purpose}` : undefined) ??
    (isBlind ? 'it does not say what the key would be used on' : undefined)
  );
}

/** An approval names the certificate's subject and principals, since its dates move with the clock. */
function outlineOf({ points, certificate }: Claims): Scope {
  if (!certificate) return { points };
  const { subject, fingerprint, principals } = certificate;
  return { certifies: { subject, fingerprint, principals } };
}
