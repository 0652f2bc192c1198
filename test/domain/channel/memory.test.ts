import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { utf8 } from '../../../domain/bytes.ts';
import { connected, versionNames } from '../../support/channels.ts';

// Small Buffers share a pool, all of which goes along when one is cloned or sent by its `buffer`.
const memoryBehind = (bytes) => Buffer.from(bytes.buffer).toString('hex');

for (const version of versionNames) {
  test(`${version}: the memory behind a token holds no secret of the session`, () => {
    const secrets = [];
    const keyLog = (line) => secrets.push(line.trim().split(' ')[2]);
    const { client, server } = connected({ both: { allowedAlgorithms: [version], keyLog } });
    const token = client.encode(utf8('a'));
    const memory = [token, server.decode(token)].map(memoryBehind).join();
    assert.ok(secrets.length > 0);
    for (const secret of secrets) assert.not(memory.includes(secret));
  });
}

test.run();
