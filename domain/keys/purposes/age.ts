// Decrypts files that were made for an ordinary age recipient.
import { bech32 } from '@scure/base';
import * as v from 'valibot';
import { concat, toHex } from '../../bytes.ts';
import { toMontgomery } from '../../crypto/edwards.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { pointBytes } from '../../crypto/ristretto.ts';
import { headersIn } from '../age/headers.ts';
import { identityFileOf } from '../age/x25519.ts';
import { curveOf } from '../curve.ts';
import { batchesOf } from '../input.ts';
import type { DetailRules, Purpose, ShownFile } from './purpose.ts';

const schema = v.strictObject({
  format: v.literal('x25519'),
  /** Of the points, end to end. They are in the file's header, and tell nothing of its contents. */
  digest: v.pipe(v.string(), v.regex(/^sha256:[0-9a-f]{64}$/)),
});

const details: DetailRules<v.InferOutput<typeof schema>> = {
  schema,
  of: (crypto, input) => ({ format: 'x25519', digest: digestOf(crypto, input) }),
  describe: ({ digest }, general) => `${general}, from the input with the digest ${digest}`,
  isOfFile: (crypto, { digest }, file) => digestsIn(crypto, file).has(digest),
};

export const age: Purpose = {
  needs: 'keys',
  does: 'decrypt',
  gateways: ['age'],
  details,
  publicForm: (publicKey) => bech32.encodeFromBytes('age', toMontgomery(publicKey)),
  privateForm: identityFileOf,
  claimsOf: (_, input) => ({ points: Math.ceil(input.length / pointBytes) }),
  check(input, { crypto }) {
    const points = curveOf(crypto).pointsIn(input);
    return typeof points === 'string' ? points : undefined;
  },
};

/** An audit holds one file against every use, and searching it is slow. */
const knownDigests = new WeakMap<ShownFile, Set<string>>();

function digestsIn(crypto: CryptoProvider, file: ShownFile): Set<string> {
  const batches = () => headersIn(file.start).flatMap(batchesOf);
  const digests =
    knownDigests.get(file) ??
    new Set(batches().map((batch) => digestOf(crypto, concat(batch.map(({ share }) => share)))));
  knownDigests.set(file, digests);
  return digests;
}

function digestOf(crypto: CryptoProvider, input: Uint8Array): string {
  return `sha256:${toHex(crypto.hash('sha256', input))}`;
}
