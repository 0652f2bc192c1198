// Signs files and commits, in OpenSSH's SSHSIG form.
import * as v from 'valibot';
import { Malformed } from '../../byte-reader.ts';
import { sameBytes, toHex, utf8 } from '../../bytes.ts';
import { quoted } from '../../text.ts';
import { examineSsh, parseSsh, type SshReader } from '../ssh/wire.ts';
import type { DetailRules, Purpose } from './purpose.ts';
import { objectionTo, shownName, sshKey } from './ssh-key.ts';

const digestBytes = new Map([
  ['sha256', 32],
  ['sha512', 64],
]);

const schema = v.strictObject({
  format: v.literal('sshsig'),
  namespace: shownName,
  /** The file's own, with no salt. Whoever has the file, or can guess it, can tell that it is that. */
  digest: v.pipe(v.string(), v.regex(/^(sha256:[0-9a-f]{64}|sha512:[0-9a-f]{128})$/)),
});

type Signed = v.InferOutput<typeof schema>;

const details: DetailRules<Signed> = {
  schema,
  of: (_, input) => parseSsh(input, readSshSig),
  describe: ({ namespace, digest }) =>
    `sign the data with the digest ${digest}, in the namespace ${quoted(namespace)}`,
  isOfFile: (_, { digest }, { digests }) => digests.includes(digest),
};

export const sshSign: Purpose = {
  ...sshKey,
  details,
  claimsOf: () => ({}),
  check(input) {
    const read = examineSsh(input, readSshSig);
    return read instanceof Malformed ? objectionTo(read, 'files and commits (SSHSIG)') : undefined;
  },
};

/** OpenSSH's PROTOCOL.sshsig, section 3: a namespace, a reserved field, and a hash by name. */
function readSshSig(reader: SshReader): Signed {
  reader.demand(sameBytes(reader.bytes(6), utf8('SSHSIG')));
  const namespace = reader.text();
  reader.demand(namespace !== '' && reader.string().length === 0);
  const [hash, digest] = [reader.text(), reader.string()];
  reader.demand(digestBytes.get(hash) === digest.length);
  return { format: 'sshsig', namespace, digest: `${hash}:${toHex(digest)}` };
}
