// The rules of the fold have a level. Released levels never change: a new rule starts a new one.
// Code never compares a level with a number. It asks this table by name.

/** The highest level that this build knows, and the one at which it founds deployments. */
export const highestLevel = 3;
/** The level of a log, or of an actor, that names none. */
export const firstLevel = 1;

/** The level at which each feature starts. A type of event, or a key's purpose, names its feature. */
const startingLevels = {
  /** Only a record that a member or an operator signed, in its turn, is part of the log. */
  'junk-left-out': 2,
  /** The running hash covers the level, so a build that lacks the level sees a fork and stops. */
  'level-in-hash': 2,
  'size-limits': 2,
  /** Clients mute a member that floods the log, and decline one that asks for too many rounds. */
  muting: 2,
  /** One event deals, requests or releases many secrets, and one channel serves many requests. */
  batches: 2,
  /** An approval expires, can be withdrawn, and ends with the key or committee that it was for. */
  'approvals-end': 2,
  /** The audit tells when a revocation holds, and when a round leaves few clients to spare. */
  'safety-notices': 2,
  groups: 2,
  'users-deal': 2,
  keys: 2,
  tokens: 2,
  'rescue-pieces': 2,

  /** It takes t clients to move the log's time, to mute a member, or to leave one out of a round. */
  't-votes': 3,
  /** What an operator signs counts against an allowance. */
  'operator-allowance': 3,
  /** A client that has left the committee loses its rights, and can only hand over and attest erasure. */
  'clients-depart': 3,
  /** A proposal has a reason and an end, can be cancelled or rejected, and never ends unannounced. */
  'proposal-life': 3,
  /** An approval is matched by structure, and a reader may hold several grants for one secret. */
  'exact-approvals': 3,
  /** Only its maker or an operator cancels a token, and only its dealer displaces a replacement. */
  ownership: 3,
  suspension: 3,
  backups: 3,
  'rights-end': 3,
  /** The state notes when each secret and each member last had an answer from a client. */
  'last-use': 3,
  /** A checkpoint's digest is the hash of the whole encoded state. */
  'whole-digest': 3,
  /** A use of a key, and an approval of one, carry the details that its purpose reads from the input. */
  'use-details': 3,
  /** Writers change the secrets under a prefix alone, and old revisions are kept for a time. */
  prefixes: 3,
  /** A client sends the commitments for many secrets in slices, between which reads are served. */
  slices: 3,
  /** One event deals a whole file of secrets. */
  imports: 3,
  /** An operator's key can be an SSH key, which signs a second form of record. */
  'operator-ssh-keys': 3,
  /** One key can be the operator of several clients. */
  'shared-operators': 3,
  /** Operators and users revoke certificates, and a user has only so many that are live. */
  'certificate-revocation': 3,
  /** An SSH authority's policy can name the user who asks, and require or forbid options. */
  'team-authorities': 3,
  /** A key can be an X.509 authority, and the log keeps its root certificate. */
  x509: 3,
  /** A key can be shared in P-256, and unlock disks. */
  tang: 3,
  /** Readers ask clients in sessions whose keys are agreed live, with no handshake in the log. */
  'live-sessions': 3,
  /** A user can be a service, whose jobs each write under a key and a chain of their own. */
  services: 3,
  /** Clients certify snapshots of the fold, and each set of their keys signs the next. */
  snapshots: 3,

  // Fields that were added to older events.
  'field:digest': 2,
  'field:expires': 2,
  'field:login': 2,
  'field:settings': 2,

  // Roles, and kinds of change. The first level has those that are not named here.
  'role:operator': 2,
  'change:remove': 2,
  'change:group': 2,
  'change:dealers': 2,
  'change:operator': 2,
  'change:backup': 3,
  'change:batch': 3,
  'change:freeze': 3,
  'change:membership': 3,
  'change:resume': 3,
  'change:prefix': 3,
} as const;

export type Feature = keyof typeof startingLevels;

export interface AtLevel {
  readonly level: number;
}

export function allows({ level }: AtLevel, feature: Feature): boolean {
  return level >= startingLevels[feature];
}

/** Why the feature cannot be used yet. */
export function checkLevel(state: AtLevel, feature: Feature): string | undefined {
  return allows(state, feature) ? undefined : needsLevel(feature);
}

/** As `checkLevel`, for any role or kind of change. */
export function checkLevelOf(state: AtLevel, what: 'role' | 'change', name: string) {
  const feature = `${what}:${name}`;
  return isFeature(feature) ? checkLevel(state, feature) : undefined;
}

export function needsLevel(feature: Feature): string {
  return `this needs level ${levelOf(feature)}. Run \`hushbus upgrade\` first`;
}

export function levelOf(feature: Feature): number {
  return startingLevels[feature];
}

/** Whether an upgrade went ahead without this member, and it has yet to say that it can follow. */
export function isLeftBehind(state: AtLevel, member: AtLevel | undefined): boolean {
  return member !== undefined && member.level < state.level;
}

function isFeature(name: string): name is Feature {
  return Object.hasOwn(startingLevels, name);
}
