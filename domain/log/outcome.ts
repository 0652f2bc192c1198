// An outcome is a result worth telling, such as a renewal. The audit is a list of them.

/**
 * The fields of each kind of outcome. A protocol adds its kinds with `declare module`. Fields are
 * plain data and never a sentence: `actor` is the member that acted, and `name` the secret or key.
 * A new kind needs a row in deployment/outcome-kinds.ts and its words in report/.
 */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be added to.
export interface Outcomes {}

export type OutcomeKind = keyof Outcomes;

export type Outcome<K extends OutcomeKind = OutcomeKind> = {
  [P in K]: { readonly kind: P } & Readonly<Outcomes[P]> & Settles;
}[K];

export interface Settles {
  /** The position of the request that this ends. */
  readonly ends?: number;
  /** The recovery or use that this completes. */
  readonly recovery?: number;
}
