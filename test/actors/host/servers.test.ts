import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { expiringCertificates, serverOutages } from '../../../actors/host/monitoring/servers.ts';

const dayMs = 86_400_000;
const now = Date.UTC(2030, 0, 1);
const serversWith = (...problems) => problems.map((problem, k) => ({ url: `s${k + 1}`, problem }));

test('a certificate is warned of from 30 days before its end, and is urgent from 7', () => {
  const servers = [30.1, 30, 7.1, 7].map((days) => ({ url: 's', expiresAt: now + days * dayMs }));
  const warnings = expiringCertificates({ servers: [...servers, { url: 'plain' }] }, now);
  assert.equal(
    warnings.map(({ isUrgent }) => isUrgent),
    [false, false, true],
  );
  assert.match(warnings[0].text, 'expires in 30 days, on 2030-01-31');
});

test('a server is missed once, whether this machine or the cluster misses it', () => {
  const whole = serversWith(undefined, undefined, undefined);
  const replicas = { count: 3, lost: ['nats-2'] };
  assert.equal(serverOutages({ servers: whole, replicas: { count: 3, lost: [] } }), []);
  assert.equal(serverOutages({ servers: serversWith(undefined, 'why', undefined), replicas }), [
    '1 of 3 NATS servers is down, or out of reach from here. That is s2 (why). The log stops if one more fails.',
  ]);
  assert.match(
    serverOutages({ servers: whole, replicas })[0],
    'cut off from the cluster. That is nats-2.',
  );
  assert.match(serverOutages({ servers: serversWith('a', 'b', undefined) })[0], 'needs a majority');
});

test.run();
