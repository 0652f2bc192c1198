// Which certificates a log shows to have been signed, and which recoveries and certificates had
// some clients' parts but fewer than t. Those may have been completed out of the log's sight.

import { type CertificateSummary, describeCertificate } from '../keys/ssh/certificate.ts';
import { idOf, maxBatch } from '../log/ids.ts';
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

export interface TrailLine {
  readonly position: number;
  readonly time?: string;
  readonly kind: 'certified' | 'partly-certified' | 'partly-recovered';
  readonly level?: 'warning';
  readonly text: string;
  readonly certificate?: CertificateListing;
}

interface Pending {
  /** Absent in the recovery of a secret. */
  readonly summary?: CertificateSummary;
  readonly name: string;
  readonly reader: string;
  readonly parts: readonly string[];
  /** Where the latest part was logged. */
  readonly latest?: Pick<TrailLine, 'position' | 'time'>;
}

/** By recovery or use. It is plain data, from which another trail can go on. */
export type Unsettled = ReadonlyMap<number, Pending>;

/** Tells of each once. It holds only recoveries and uses that are still open, which the state bounds. */
export class ReleaseTrail {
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
  take(entry: Entry, { sharing: { recoveries } }: SharingState): TrailLine[] {
    // An event's own date can end the recovery that it is for, so parts are not read from the state.
    this.#noteParts(entry);
    const completed = this.#complete(entry);
    if (recoveries === this.#open) return completed;
    this.#open = recoveries;

    const { event, position } = entry;
    const summary = event?.type === 'use.requested' ? event.certificate : undefined;
    for (let k = 0; k < maxBatch; k++) {
      const opened = recoveries.get(idOf(position, k));
      if (!opened) break;
      const { id, name, reader, use } = opened;
      if (summary || !use) this.#pending.set(id, { summary, name, reader, parts: [] });
    }
    return [...completed, ...this.#giveUp((id) => !recoveries.has(id))];
  }

  /** Those that are still open where the log ends. */
  finish(): TrailLine[] {
    return this.#giveUp(() => true);
  }

  #noteParts(entry: Entry): void {
    for (const id of answeredBy(entry)) {
      const known = this.#pending.get(id);
      if (!known || !entry.sender) continue;
      const parts = [...new Set([...known.parts, entry.sender])];
      this.#pending.set(id, { ...known, parts, latest: placeOf(entry) });
    }
  }

  /** A complete recovery needs no line from here, since its outcome says all. */
  #complete(entry: Entry): TrailLine[] {
    return entry.outcomes.flatMap(({ recovery, text }) => {
      const pending = recovery && this.#pending.get(recovery);
      if (!pending) return [];
      this.#pending.delete(recovery);
      const certificate = listingOf(pending, true);
      return certificate ? [{ ...placeOf(entry), kind: 'certified', text, certificate }] : [];
    });
  }

  #giveUp(isOver: (id: number) => boolean): TrailLine[] {
    const lines: TrailLine[] = [];
    for (const [id, pending] of this.#pending) {
      if (!isOver(id)) continue;
      this.#pending.delete(id);
      if (pending.latest) lines.push({ ...pending.latest, level: 'warning', ...doubtOf(pending) });
    }
    return lines;
  }
}

/** The recoveries or uses for which this entry logs a client's part. */
export function answeredBy({ event }: Entry): readonly number[] {
  if (event?.type === 'use.answered') return [event.use];
  if (event?.type === 'share.released') return [event.recovery];
  return event?.type === 'shares.released' ? event.recoveries : [];
}

function doubtOf(pending: Pending): Pick<TrailLine, 'kind' | 'text' | 'certificate'> {
  const { summary, name, reader, parts } = pending;
  if (!summary) {
    return {
      kind: 'partly-recovered',
      text: `${reader} may have recovered ${quoted(name)}. Too few shares of one round were released for this request (${listed(parts)}), but other requests or faulty clients could have given the rest`,
    };
  }
  return {
    kind: 'partly-certified',
    text: `${reader} may have used ${quoted(name)} to sign ${describeCertificate(summary)}. Too few clients logged a part (${listed(parts)}), but faulty ones could have given the rest`,
    certificate: listingOf(pending, false),
  };
}

function listingOf({ summary, name, reader, parts }: Pending, isComplete: boolean) {
  if (!summary) return undefined;
  const validAfter = new Date(summary.validAfter * 1000).toISOString();
  const validBefore = new Date(summary.validBefore * 1000).toISOString();
  return { authority: name, user: reader, ...summary, validAfter, validBefore, parts, isComplete };
}

function placeOf({ position, time }: Entry) {
  return { position, time: time === undefined ? time : new Date(time).toISOString() };
}
