// All that depends on the kind of an outcome, other than its wording. Keep no list of kinds elsewhere.

import type { Outcome, OutcomeKind } from '../log/outcome.ts';

export interface Traits {
  /** The word for scripts. Several kinds may share one, and a released word never changes. */
  readonly word: string;
  /** `alarm` makes the audit not clean. */
  readonly level: 'none' | 'warning' | 'alarm';
  /** Which private channels end: those that are `open`, or `all`, with handshakes under way. */
  readonly endsChannels: 'no' | 'open' | 'all';
  /**
   * What it means to lose this with one side of a fork.
   *
   * - `listed`: the comparison shows it.
   * - `weighs`: it also counts against that choice, since a command reported it as done.
   * - `redo`: it weighs, and operators must decide it again.
   */
  readonly mattersInFork: 'no' | 'listed' | 'weighs' | 'redo';
  /** Whether `hushbus watch` tells of it. Every alarm is told. */
  readonly watched: boolean;
  /** How the dashboard marks it, if not by its level. */
  readonly grade?: 'plain' | 'blame' | 'alarm';
}

const kinds: Record<OutcomeKind, Traits> = {
  // The deployment
  founded: {
    word: 'founded',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },

  // Rounds
  dealt: {
    word: 'dealt',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'weighs',
    watched: false,
  },
  generated: {
    word: 'generated',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'weighs',
    watched: false,
  },
  imported: {
    word: 'imported',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'weighs',
    watched: false,
  },
  renewed: {
    word: 'renewed',
    level: 'none',
    endsChannels: 'all',
    mattersInFork: 'weighs',
    watched: false,
  },
  reshared: {
    word: 'reshared',
    level: 'none',
    endsChannels: 'all',
    mattersInFork: 'weighs',
    watched: false,
  },
  repaired: {
    word: 'repaired',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  'left-out': {
    word: 'left-out',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  'job-failed': {
    word: 'failed',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  aborted: {
    word: 'aborted',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  blamed: {
    word: 'blamed',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: true,
    grade: 'blame',
  },

  // Revisions
  deleted: {
    word: 'deleted',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'weighs',
    watched: false,
  },
  'rolled-back': {
    word: 'rolled-back',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'weighs',
    watched: false,
  },
  'revision-ended': {
    word: 'revision-ended',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },

  // The clients
  damaged: {
    word: 'damaged',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  drill: { word: 'drill', level: 'none', endsChannels: 'no', mattersInFork: 'no', watched: false },
  erased: {
    word: 'erased',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  alarm: {
    word: 'alarm',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: true,
    grade: 'alarm',
  },
  piece: {
    word: 'piece',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: false,
  },
  'backed-up': {
    word: 'backed-up',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: false,
  },

  // Recoveries, and uses of keys
  recovered: {
    word: 'recovered',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: false,
  },
  decrypted: {
    word: 'decrypted',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: false,
  },
  signed: {
    word: 'signed',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: false,
  },
  certified: {
    word: 'certified',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: false,
  },
  'bad-share': {
    word: 'bad-share',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  'use-refused': {
    word: 'use-refused',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  'use-forgone': {
    word: 'use-refused',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  'certificate-revoked': {
    word: 'certificate-revoked',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'redo',
    watched: false,
  },

  // Governance
  rejected: {
    word: 'rejected',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'listed',
    watched: true,
  },
  'proposal-ended': {
    word: 'proposal-ended',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: true,
  },
  suspended: {
    word: 'suspended',
    level: 'warning',
    endsChannels: 'open',
    mattersInFork: 'redo',
    watched: true,
  },
  resumed: {
    word: 'resumed',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'weighs',
    watched: true,
  },
  'right-ended': {
    word: 'right-ended',
    level: 'none',
    endsChannels: 'open',
    mattersInFork: 'no',
    watched: false,
  },
  'not-enacted': {
    word: 'failed',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: true,
  },
  'card-unsigned': {
    word: 'failed',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  'login-unproved': {
    word: 'failed',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  proposed: {
    word: 'proposed',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: true,
  },
  enacted: {
    word: 'enacted',
    level: 'none',
    endsChannels: 'open',
    mattersInFork: 'redo',
    watched: true,
  },
  withdrawn: {
    word: 'withdrawn',
    level: 'none',
    endsChannels: 'open',
    mattersInFork: 'redo',
    watched: true,
  },
  expired: {
    word: 'expired',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  revoked: {
    word: 'revoked',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  frozen: {
    word: 'frozen',
    level: 'warning',
    endsChannels: 'open',
    mattersInFork: 'redo',
    watched: true,
  },
  muted: {
    word: 'muted',
    level: 'warning',
    endsChannels: 'open',
    mattersInFork: 'listed',
    watched: true,
  },

  // The cascade
  'mix-changed-count': {
    word: 'mix-count',
    level: 'alarm',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: true,
  },
  'mix-got-wrong-count': {
    word: 'mix-count',
    level: 'alarm',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: true,
  },
  'mix-count-unexplained': {
    word: 'mix-count',
    level: 'alarm',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: true,
  },
  'mix-gap': {
    word: 'mix-gap',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  'link-disagrees': {
    word: 'link-disagrees',
    level: 'alarm',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: true,
  },
  'link-unmatched': {
    word: 'link-unmatched',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },

  // Channels
  'handshake-established': {
    word: 'handshake-established',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
    grade: 'plain',
  },
  'handshake-disputed': {
    word: 'handshake-disputed',
    level: 'warning',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
  'handshake-failed': {
    word: 'handshake-failed',
    level: 'none',
    endsChannels: 'no',
    mattersInFork: 'no',
    watched: false,
  },
};

export function traitsOf({ kind }: Pick<Outcome, 'kind'>): Traits {
  return kinds[kind];
}

/** For a report that has kept only the word. Kinds that share a word matter alike. */
export function mattersInFork(word: string): Traits['mattersInFork'] {
  return Object.values(kinds).find((each) => each.word === word)?.mattersInFork ?? 'no';
}
