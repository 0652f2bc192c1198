import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { serveRequests } from '../../actors/host/control/server.ts';
import { draftApproval, signAsOperator } from '../../api/governance/operator.ts';
import { initDeployment } from '../../api/hosting/init.ts';
import { loadConfig } from '../../config/config.ts';
import { Folder } from '../../config/folder.ts';
import { readOperatorSeed } from '../../config/key-files.ts';
import { native } from '../../domain/crypto/native.ts';
import { bodySchema, contentOf } from '../../domain/log/envelope.ts';
import { scratchFolder } from '../support/scratch.ts';

test('the actor that drafts an approval has no say in how long it lasts', async () => {
  const dir = new Folder(scratchFolder());
  const caller = { dir, timeout: 30_000 };
  await initDeployment({ ...caller, clients: 2, threshold: 2, mixes: 0, users: 1 });
  const nextYear = Date.now() + 365 * 86_400_000;
  const nothing = new Uint8Array();
  const place = { sequence: 0, previous: nothing, time: nextYear, seen: 0, seenHash: nothing };
  let signed;

  const dealer = await serveRequests(dir.socket('dealer'), {
    committee: async () => ({ level: 2 }),
    async approval({ client, id }) {
      const change = { kind: 'delete', secret: 5, name: 'key' };
      const event = { type: 'change.approved', proposal: id, change, expires: nextYear };
      const body = { ...place, deployment: loadConfig(dir).deployment, sender: client, event };
      const { publicKey } = native.ed25519(readOperatorSeed(dir.operatorKey(client)));
      return { body, operatorKey: publicKey };
    },
    async relay(record) {
      signed = contentOf(bodySchema, record);
      return { missing: 1 };
    },
  });

  try {
    for (const validFor of [undefined, 60_000]) {
      const { send } = await draftApproval({ ...caller, validFor }, ['dealer'], 'client-1', 9);
      await send();
      assert.ok(signed.time <= Date.now());
      assert.is(signed.event.expires, validFor && signed.time + validFor);
    }
  } finally {
    dealer.close();
  }
});

test('an operator signs the event that it composed, and no other that the actor drafts', async () => {
  const dir = new Folder(scratchFolder());
  const caller = { dir, timeout: 30_000 };
  await initDeployment({ ...caller, clients: 2, threshold: 2, mixes: 0, users: 1 });
  const nothing = new Uint8Array();
  const place = { sequence: 0, previous: nothing, time: 0, seen: 0, seenHash: nothing };
  const meant = { type: 'member.suspended', member: 'user-1', admittedAt: 1 };
  const signed = [];
  let event;

  const dealer = await serveRequests(dir.socket('dealer'), {
    async draft({ client }) {
      const body = { ...place, deployment: loadConfig(dir).deployment, sender: client, event };
      const { publicKey } = native.ed25519(readOperatorSeed(dir.operatorKey(client)));
      return { body, operatorKey: publicKey };
    },
    async relay(record) {
      signed.push(contentOf(bodySchema, record).event);
      return { missing: 0 };
    },
  });

  try {
    const approval = {
      type: 'change.approved',
      proposal: 9,
      change: { kind: 'freeze', client: 'a' },
    };
    for (event of [approval, { ...meant, member: 'dealer' }]) {
      const error = await signAsOperator(caller, 'client-1', meant).catch((each) => each);
      assert.match(String(error), 'drafted something else');
    }
    event = meant;
    await signAsOperator(caller, 'client-1', meant);
    assert.equal(signed, [meant]);
  } finally {
    dealer.close();
  }
});

test.run();
