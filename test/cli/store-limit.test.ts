// With no limit in its file, NATS takes one from the free space at its start, and soon refuses writes.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { unlimitedStore } from '../../bus/stream-settings.ts';
import { loadConfig } from '../../config/config.ts';
import { readInvitation } from '../../config/invitation.ts';
import { deploymentAt } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';
import { lastingPort } from '../support/team.ts';

function limitsOfServers({ dir }) {
  return readdirSync(dir, { recursive: true })
    .filter((file) => file.endsWith('.conf'))
    .map((file) => /max_file_store: (\w+)/.exec(readFileSync(join(dir, file), 'utf8'))?.[1]);
}

test("`init --nats-url` sets the store's limit in each server's file, and the invitation passes it on", async () => {
  const [founder, member] = [deploymentAt(), deploymentAt()];
  const flags = ['--threshold', 2];
  for (const [name, machine] of [
    ['dealer', founder],
    ['client-1', founder],
    ['client-2', member],
  ]) {
    const card = join(scratchFolder(), 'card');
    writeFileSync(card, (await machine.ok(['keygen', name])).text);
    flags.push('--card', card);
    flags.push('--nats-url', `nats://127.0.0.1:${await lastingPort()}`);
    flags.push('--nats-route', `127.0.0.1:${await lastingPort()}`);
  }
  const id = (await founder.ok(['init', ...flags])).text.trim();
  assert.equal(limitsOfServers(founder), Array(3).fill(unlimitedStore));

  const { invitation } = founder.caller.dir;
  assert.is(readInvitation(invitation).maxFileStore, unlimitedStore);
  await member.ok(['join', invitation, '--id', id]);
  for (const { caller } of [founder, member]) {
    assert.is(loadConfig(caller.dir).nats.max_file_store, unlimitedStore);
  }
});

test.run();
