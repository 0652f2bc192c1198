// Every purpose, by the name that the log and the command line give it.

import * as v from 'valibot';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { HushbusError, required } from '../../errors.ts';
import { decode, encode } from '../../log/codec.ts';
import { allows, type Feature } from '../../log/level.ts';
import { listed } from '../../text.ts';
import { age } from './age.ts';
import type { DetailRules, Details, Gateway, Occasion, Purpose } from './purpose.ts';
import { sshCa } from './ssh-ca.ts';
import { sshLogin } from './ssh-login.ts';
import { sshSign } from './ssh-sign.ts';
import { tang } from './tang.ts';
import { transit } from './transit.ts';
import { x509Ca } from './x509-ca.ts';

/** An agent offers its keys in this order: logins first, for an `ssh` that does not say what it is. */
const table = {
  age,
  transit,
  'ssh-login': sshLogin,
  'ssh-sign': sshSign,
  'ssh-ca': sshCa,
  'x509-ca': x509Ca,
  tang,
};

export type PurposeName = keyof typeof table;
export type Policy = { [N in PurposeName]: PolicyOf<(typeof table)[N]> }[PurposeName];
type PolicyOf<T> = T extends Purpose<infer P> ? P : never;

/** Fields of any purpose's policy. Each list takes the place of the present one. */
export type PolicyEdits = Partial<Policy>;

const all: Record<PurposeName, Purpose<Policy>> = table;
const allPolicyRules = Object.values(all).flatMap(({ policy }) => policy ?? []);
const allDetailRules = Object.values(all).flatMap(({ details }) => details ?? []);

export const purposeNames = Object.keys(all).filter((name): name is PurposeName => name in all);
export const policySchema = v.union(allPolicyRules.map(({ schema }) => schema));
export const summarySchema = v.union(Object.values(all).flatMap(({ summary }) => summary ?? []));

export interface KeyTerms {
  readonly purpose: PurposeName;
  readonly policy?: Policy;
  readonly publicKey?: Uint8Array;
  readonly certificate?: Uint8Array;
}

/** The purpose of a key, or of a listing of one. */
export function purposeOf({ purpose }: Pick<KeyTerms, 'purpose'>): Purpose<Policy> {
  return all[purpose];
}

export function isOffered(key: Pick<KeyTerms, 'purpose'>, gateway: Gateway): boolean {
  return purposeOf(key).gateways.includes(gateway);
}

/** Throws a usage error if an edit is for another purpose. */
export function editedPolicy(
  { purpose, policy }: KeyTerms,
  edits: PolicyEdits,
): Policy | undefined {
  for (const [field, value] of Object.entries(edits)) {
    if (value === undefined || optionFor(purpose, field)) continue;
    const owners = purposeNames.filter((name) => optionFor(name, field));
    const [option] = owners.map((name) => optionFor(name, field));
    throw new HushbusError(
      `only an ${listed(owners, 'or')} key takes ${option}, and this key's purpose is ${purpose}`,
      'usage',
    );
  }
  return all[purpose].policy?.edited(policy, edits);
}

/** Why operators cannot give the key this policy in place of its own, as a clause about the key. */
export function checkNewPolicy({ purpose, policy }: KeyTerms, next: Policy | undefined) {
  const rules = all[purpose].policy;
  return rules && policy && v.is(rules.schema, next) ? rules.checkChange(policy, next) : undefined;
}

/** Why a key cannot have these terms. */
export function checkPolicy({ purpose, policy }: KeyTerms): string | undefined {
  const rules = all[purpose].policy;
  if (!rules) return policy && 'only an ssh-ca key has principals and a validity';
  const parsed = policy && v.safeParse(rules.schema, policy);
  const issue = parsed?.issues?.find(({ type }) => type === 'max_length');
  if (issue)
    return `its policy has too much in ${v.getDotPath(issue)}: ${issue.received}, where the limit is ${issue.requirement}`;
  return rules.check(parsed?.success ? parsed.output : undefined);
}

/** What the log's level must have for a key with these terms. */
export function featureFor({ purpose, policy }: KeyTerms): Feature {
  const { needs, policy: rules } = all[purpose];
  return (policy && rules?.needs?.(policy)) ?? needs;
}

export function describePolicy(policy: object): string {
  const rules = allPolicyRules.find(({ schema }) => v.is(schema, policy));
  return required(rules, 'the purpose of a policy').describe(v.parse(policySchema, policy));
}

/** The rules of whichever purpose has such details. */
export function rulesOfDetails(details: unknown): DetailRules<Details> | undefined {
  return allDetailRules.find(({ schema }) => v.is(schema, details));
}

/** Undefined if the purpose has none, or the input has none that the log would take. */
export function detailsOf(
  crypto: CryptoProvider,
  key: Pick<KeyTerms, 'purpose'>,
  input: Uint8Array,
): Details | undefined {
  const rules = purposeOf(key).details;
  const details = rules?.of(crypto, input);
  return rules && details && decode(rules.schema, encode(details));
}

/** Why a key with these terms must not be used on this input. */
export function checkInput(
  crypto: CryptoProvider,
  key: KeyTerms,
  input: Uint8Array,
  occasion: Occasion,
): string | undefined {
  const purpose = purposeOf(key);
  const objection = purpose.check(input, contextOf(crypto, key, occasion));
  if (objection || !purpose.details || !allows(occasion, 'use-details')) return objection;
  if (detailsOf(crypto, key, input)) return undefined;
  return 'it has names that are too long, too many or too unusual for the log to show';
}

/** The bytes that the key would sign for this input, or why there are none. */
export function messageFor(
  crypto: CryptoProvider,
  key: KeyTerms,
  input: Uint8Array,
  occasion: Occasion,
): Uint8Array | string {
  return purposeOf(key).messageFor?.(input, contextOf(crypto, key, occasion)) ?? input;
}

function optionFor(purpose: PurposeName, field: string): string | undefined {
  const options: Record<string, string | undefined> = all[purpose].policy?.options ?? {};
  return options[field];
}

function contextOf(crypto: CryptoProvider, key: KeyTerms, occasion: Occasion) {
  const { policy, certificate } = key;
  const publicKey = required(key.publicKey, 'the public key');
  return { ...occasion, crypto, publicKey, policy, certificate };
}
