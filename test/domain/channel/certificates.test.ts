import { X509Certificate } from 'node:crypto';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { fromHex } from '../../../domain/bytes.ts';
import { certified, der } from '../../support/certificates.ts';
import { carol, channelPair, shake, versionNames } from '../../support/channels.ts';

const genuine = certified('Ed25519');
const genuineKey = new X509Certificate(genuine.cert).publicKey;

/** Carol shows this certificate, and signs with her own key. */
function showing(certificate, verifier, version) {
  const identity = { ...carol.identity, certificates: [certificate] };
  return shake(
    channelPair({
      server: { credential: { ...carol, identity } },
      client: { expectedOtherIdentity: ({ certificates }) => verifier(certificates[0]) },
      both: { allowedAlgorithms: [version] },
    }),
  );
}

const algorithm = fromHex('300506032b6570');
const name = der(0x30);
const signedPart = (...fields) => der(0x30, fromHex('a003020102020101'), algorithm, ...fields);

for (const version of versionNames) {
  test(`${version}: a certificate cannot carry another in PEM for the verifier to read`, () => {
    const signed = signedPart(name, der(0x30), name, carol.identity.publicKey);
    const wrapper = der(0x30, signed, algorithm, der(0x03, `\n${genuine.cert}`));
    const isGenuine = (certificate) => new X509Certificate(certificate).verify(genuineKey);

    const { client, errors } = showing(wrapper, isGenuine, version);
    assert.not(client.ready);
    assert.is(errors.client.alert, 'bad_certificate');
  });
}

test('a tag in its long form, which would shift the fields, is refused', () => {
  const shifting = fromHex('3f0100');
  const signed = signedPart(name, shifting, name, carol.identity.publicKey);
  const { errors } = showing(der(0x30, signed, algorithm, der(0x03, [0])), () => true, 'TLSv1.3');
  assert.is(errors.client?.alert, 'bad_certificate');
});

test.run();
