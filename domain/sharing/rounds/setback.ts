// Why an attempt was abandoned, or a job failed.

export type Setback =
  | { readonly kind: Dropout; readonly actor: string }
  | { readonly kind: 'blamed'; readonly actor: string; readonly fault: Fault }
  | { readonly kind: 'silent'; readonly clients: readonly string[] }
  | {
      readonly kind: 'too-few';
      readonly ready: readonly string[];
      readonly needed: number;
      readonly missing: readonly string[];
    }
  /** Operators deleted or replaced one of the attempt's secrets. */
  | { readonly kind: 'destroyed'; readonly name: string; readonly change: 'delete' | 'replace' }
  | { readonly kind: 'nothing-to-replace' }
  | { readonly kind: 'cancelled' };

/** Why a member can no longer do its part. */
export type Dropout =
  | 'absent'
  | 'left'
  | 'withdrew'
  | 'rationed'
  | 'excluded'
  | 'frozen'
  | 'muted'
  | 'suspended'
  | 'replaced'
  | 'removed'
  | 'may-not-deal';

/** What the log itself proves that a member did wrong. */
export type Fault =
  | {
      readonly kind:
        | 'bad-keys'
        | 'wrong-degree'
        | 'badly-sealed'
        | 'not-a-point'
        | 'other-key'
        | 'changes-secret'
        | 'spoils-share'
        | 'other-share'
        | 'badly-blinded'
        | 'wrong-seed';
    }
  | { readonly kind: 'false-complaint'; readonly against: string }
  | { readonly kind: 'bad-sub-share' | 'bad-blinded-share'; readonly to: string }
  | { readonly kind: 'false-proof'; readonly name: string };
