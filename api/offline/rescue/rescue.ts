// Recovers a secret, or a key that decrypts, with nothing running. It writes nothing.

import { readRescueSeed } from '../../../config/rescue-key.ts';
import { hybridKey } from '../../../domain/crypto/hybrid.ts';
import { native } from '../../../domain/crypto/native.ts';
import { type DealingSummary, findScalar, type Scalar } from '../../../domain/deployment/rescue.ts';
import type { Dealing } from '../../../domain/deployment/secret-trace.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { placeOf } from '../../../domain/log/ids.ts';
import * as text from '../../../domain/report/rescue-text.ts';
import { ciphertextsIn } from '../../../domain/sharing/rounds/request-rules.ts';
import { decryptSecret } from '../../../domain/sharing/secret-box.ts';
import { quoted } from '../../../domain/text.ts';
import { failureWith } from '../copies/fold.ts';
import { Sources } from '../copies/sources.ts';
import { keyFileOf, locate, type Search } from './locate.ts';

export interface RescueRequest extends Search {
  /** Paths of clients' folders, pieces, logs and files of shares. */
  readonly sources: readonly string[];
  /** The path of the private key that opens pieces. */
  readonly key?: string;
}

export interface Rescued extends DealingSummary {
  readonly bytes: Uint8Array;
  readonly deployment: string;
  readonly name: string;
  /** How long the log is that says so. */
  readonly events: number;
  /** In words. */
  readonly round: string;
  readonly clients: readonly string[];
  readonly warnings: readonly string[];
}

/** Throws, saying what each source has and what is missing, unless t of them hold one round. */
export async function rescueSecret(request: RescueRequest): Promise<Rescued> {
  const seed = request.key === undefined ? undefined : readRescueSeed(request.key);
  const sources = new Sources(seed && hybridKey(native, seed));
  try {
    for (const path of request.sources) sources.add(path);
    const { traced, dealing, scalar, warnings } = await rescueScalar(sources, request);
    const { deployment, events } = traced;
    const { name, id, commits, standing, purpose, revision } = dealing;
    const summary = { id, commits, standing, purpose, revision };
    const bytes = contentOf(deployment, dealing, scalar, sources);
    const from = { round: text.describeRound(scalar.round), clients: scalar.clients };
    return { bytes, deployment, name, ...summary, events, ...from, warnings };
  } finally {
    sources.close();
  }
}

/** All of a rescue that needs no ciphertext. */
export async function rescueScalar(sources: Sources, search: Search) {
  const { traced, dealing, holdings, problems } = await locate(sources, search);
  const others = text.describeOthers(traced, dealing, sources.holders);
  const scalar = findScalar(dealing, holdings);
  if (!scalar) {
    const shortfall = text.describeShortfall(traced, dealing, holdings);
    throw failureWith([...shortfall, ...problems, ...others]);
  }

  const unused = holdings
    .filter(({ valid, invalid }) => invalid.length > 0 || !valid.has(scalar.round))
    .map((holding) => text.describeHolding(holding, traced.events));
  const doubts = text.doubtsAbout(traced, dealing, sources.holders);
  return { traced, dealing, scalar, warnings: [...problems, ...unused, ...others, ...doubts] };
}

/** A secret's bytes, or a key's file. `boxes` gives the ciphertexts of its event. */
export function contentOf(
  deployment: string,
  { id, name, purpose, record, ciphertext }: Dealing,
  { value }: Scalar,
  sources: Sources,
  boxes: () => readonly Uint8Array[] = () => ciphertextsIn(record()),
): Uint8Array {
  if (purpose && value === 0n)
    throw new HushbusError(`${quoted(name)} was imported as zero, which is no key`);
  if (purpose) return keyFileOf(purpose, value);
  const box = ciphertext ? sources.ciphertext(ciphertext) : boxes()[placeOf(id)];
  if (!box && ciphertext) {
    throw new HushbusError(
      `no source has the ciphertext of ${quoted(name)}. Add a client's whole folder, or the archive.`,
    );
  }
  if (!box) throw new HushbusError('a log changed while it was being read. Try again.');
  const bytes = decryptSecret(native, value, { deployment, name }, box);
  if (bytes) return bytes;
  throw new HushbusError(`the dealer did not encrypt ${quoted(name)} with what it shared`);
}
