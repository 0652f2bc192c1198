// Recovers a secret, or a decryption key as an age identity, with nothing running. It writes nothing.

import { readRescueSeed } from '../../config/rescue-key.ts';
import { utf8 } from '../../domain/bytes.ts';
import { hybridKey } from '../../domain/crypto/hybrid.ts';
import { native } from '../../domain/crypto/native.ts';
import { findScalar, type Scalar } from '../../domain/deployment/rescue.ts';
import * as text from '../../domain/deployment/rescue-text.ts';
import type { Dealing, Standing } from '../../domain/deployment/secret-trace.ts';
import { HushbusError } from '../../domain/errors.ts';
import { identityFileOf } from '../../domain/keys/age/x25519.ts';
import { placeOf } from '../../domain/log/ids.ts';
import type { Purpose } from '../../domain/sharing/key-terms.ts';
import { ciphertextsIn } from '../../domain/sharing/rounds/request-rules.ts';
import { decryptSecret } from '../../domain/sharing/secret-box.ts';
import { quoted } from '../../domain/text.ts';
import { failureWith } from '../copies/fold.ts';
import { Sources } from '../copies/sources.ts';
import { locate, type Search } from './locate.ts';

export interface RescueRequest extends Search {
  /** Paths of clients' folders, pieces, logs and files of shares. */
  readonly sources: readonly string[];
  /** The path of the private key that opens pieces. */
  readonly key?: string;
}

export interface Rescued {
  readonly bytes: Uint8Array;
  readonly deployment: string;
  readonly name: string;
  readonly id: number;
  readonly standing: Standing;
  /** Only a key has one. */
  readonly purpose?: Purpose;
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
    const { name, id, standing, purpose } = dealing;
    const bytes = purpose
      ? utf8(identityFileOf(scalar.value))
      : openBox(deployment, dealing, scalar);
    const from = { round: text.describeRound(scalar.round), clients: scalar.clients };
    return { bytes, deployment, name, id, standing, purpose, events, ...from, warnings };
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

function openBox(deployment: string, { id, name, record }: Dealing, { value }: Scalar): Uint8Array {
  const box = ciphertextsIn(record())[placeOf(id)];
  if (!box) throw new HushbusError('a log changed while it was being read. Try again.');
  const bytes = decryptSecret(native, value, { deployment, name }, box);
  if (bytes) return bytes;
  throw new HushbusError(`the dealer did not encrypt ${quoted(name)} with what it shared`);
}
