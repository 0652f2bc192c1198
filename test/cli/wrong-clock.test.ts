// What a machine says when its clock is outside the dates of the host's certificate.
import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { makeToken } from '../../api/membership/tokens.ts';
import { NatsBus } from '../../bus/nats-bus.ts';
import { pinOf } from '../../bus/pin.ts';
import { certifyServer, makeAuthority } from '../../bus/server/certificates.ts';
import { serverConfig } from '../../bus/server/config.ts';
import { fileWith } from '../support/client-folders.ts';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { startNats } from '../support/nats.ts';

const yearMs = 366 * 86_400_000;
const authority = makeAuthority();
const pin = pinOf(authority.certificate);
const tokenFor = (port, validFor) => {
  const bus = { address: { host: '127.0.0.1', port }, pin };
  return makeToken(bus, { name: 'alice', role: 'user' }, { hasOperator: false, validFor }).token;
};

// OpenSSL's clock cannot be set from here, so the certificate is moved in its place.
for (const [way, shiftMs] of Object.entries({ behind: yearMs, ahead: -yearMs })) {
  test(`\`join\` and an actor name a clock that is a year ${way}`, async () => {
    const server = certifyServer(authority, ['127.0.0.1'], Date.now() + shiftMs);
    const tls = { certFile: fileWith(server.certificate), keyFile: fileWith(server.key) };
    const nats = await startNats(['dealer'], { config: (rest) => serverConfig({ ...rest, tls }) });
    const bus = new NatsBus({
      ...nats.optionsFor('dealer'),
      caFile: fileWith(authority.certificate),
    });
    const cause = new RegExp(`this machine's clock is ${way}: it reads \\d{4}-\\d\\d-\\d\\d`);
    try {
      const token = tokenFor(Number(new URL(nats.url).port));
      const [{ status, stderr }] = await Promise.all([
        deploymentAt().run(['join', token, '--timeout', '5s']),
        rejects(bus.connected(5000), cause),
      ]);
      assert.match(stderr.trim().split('\n').at(-1), cause);
      assert.is(status, 1);
    } finally {
      await bus.close();
      await nats.stop();
    }
  });
}

test('a token that has expired by the clock says what the clock reads', async () => {
  const result = await deploymentAt().run(['join', tokenFor(1, -yearMs)]);
  assertOneLine(result, 1, /this machine's clock, which reads \d{4}-/);
});

test.run();
