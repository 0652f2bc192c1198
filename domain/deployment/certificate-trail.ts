// Which certificates a log shows to have been signed, or perhaps signed.

import { type CertificateSummary, describeCertificate } from '../keys/ssh/certificate.ts';
import { idOf } from '../log/ids.ts';
import type { SharingState } from '../sharing/state.ts';
import { listed, quoted } from '../text.ts';
import type { Entry } from './entry.ts';

/** A certificate as scripts see it in an audit. */
export interface CertificateListing extends Omit<CertificateSummary, 'validAfter' | 'validBefore'> {
  /** The name of the key that signed, and the member that asked. */
  readonly authority: string;
  readonly user: string;
  /** ISO 8601. */
  readonly validAfter: string;
  readonly validBefore: string;
  /** The clients that logged a part. */
  readonly parts: readonly string[];
  /** False if they are too few to sign. Faulty clients could have given the rest without logging. */
  readonly isComplete: boolean;
}

export interface CertificateLine {
  readonly position: number;
  readonly time?: string;
  readonly kind: 'certified' | 'partly-certified';
  readonly level?: 'warning';
  readonly text: string;
  readonly certificate: CertificateListing;
}

interface Pending {
  readonly summary: CertificateSummary;
  readonly authority: string;
  readonly user: string;
  readonly parts: readonly string[];
  /** Where the latest part was logged. */
  readonly latest?: Pick<CertificateLine, 'position' | 'time'>;
}

/** By use. It is plain data, from which another trail can go on. */
export type Unsettled = ReadonlyMap<number, Pending>;

/** Gives each certificate once. It holds only uses that are still open, which the state bounds. */
export class CertificateTrail {
  readonly #pending: Map<number, Pending>;
  #open: unknown;

  constructor(unsettled?: Unsettled) {
    this.#pending = new Map(unsettled);
  }

  /** It changes with the next entry. */
  get unsettled(): Unsettled {
    return this.#pending;
  }

  /** Takes every entry in order, with the state after it, and gives what that entry settles. */
  take(entry: Entry, { sharing: { recoveries } }: SharingState): CertificateLine[] {
    const { event, position } = entry;
    if (event?.type === 'use.answered') return this.#answered(event.use, entry);
    if (recoveries === this.#open) return [];
    this.#open = recoveries;

    const use = recoveries.get(idOf(position, 0));
    if (use && event?.type === 'use.requested' && event.certificate) {
      const { id, name: authority, reader: user } = use;
      this.#pending.set(id, { summary: event.certificate, authority, user, parts: [] });
    }
    return this.#giveUp((id) => !recoveries.has(id));
  }

  /** Those whose uses are still open where the log ends. */
  finish(): CertificateLine[] {
    return this.#giveUp(() => true);
  }

  #answered(id: number, entry: Entry): CertificateLine[] {
    const known = this.#pending.get(id);
    if (!known || !entry.sender) return [];
    const parts = [...new Set([...known.parts, entry.sender])];
    const pending = { ...known, parts, latest: placeOf(entry) };
    this.#pending.set(id, pending);

    const outcome = entry.outcomes.find(({ kind }) => kind === 'certified');
    if (!outcome) return [];
    this.#pending.delete(id);
    const certificate = listingOf(pending, true);
    return [{ ...placeOf(entry), kind: 'certified', text: outcome.text, certificate }];
  }

  #giveUp(isOver: (id: number) => boolean): CertificateLine[] {
    const lines: CertificateLine[] = [];
    for (const [id, pending] of this.#pending) {
      if (!isOver(id)) continue;
      this.#pending.delete(id);
      const { summary, authority, user, parts, latest } = pending;
      if (!latest) continue;
      lines.push({
        ...latest,
        kind: 'partly-certified',
        level: 'warning',
        text: `${user} may have used ${quoted(authority)} to sign ${describeCertificate(summary)}. Too few clients logged a part (${listed(parts)}), but faulty ones could have given the rest`,
        certificate: listingOf(pending, false),
      });
    }
    return lines;
  }
}

function listingOf({ summary, authority, user, parts }: Pending, isComplete: boolean) {
  const validAfter = new Date(summary.validAfter * 1000).toISOString();
  const validBefore = new Date(summary.validBefore * 1000).toISOString();
  return { authority, user, ...summary, validAfter, validBefore, parts, isComplete };
}

function placeOf({ position, time }: Entry) {
  return { position, time: time === undefined ? time : new Date(time).toISOString() };
}
