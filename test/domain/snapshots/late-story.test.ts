import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Story } from '../../../domain/report/story.ts';
import { addAuthority, issue } from '../../support/scripted-authority.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

test('a story that starts after the request for a certificate still tells of it', () => {
  for (const [others, kind] of [
    [['client-2', 'client-3'], 'certified'],
    [['client-2'], 'partly-certified'],
  ]) {
    const log = new ScriptedLog({ level: 3 });
    addAuthority(log);
    const use = issue(log, 'user-1');

    const story = new Story();
    const lines = [];
    log.onEntry = (entry) => lines.push(...story.take(entry, log.state));
    for (const client of others) log.write(client, { type: 'use.answered', use, epoch: 0 });
    lines.push(...story.finish());
    assert.equal(
      lines.map((line) => [line.kind, line.certificate.parts]),
      [[kind, ['client-1', ...others]]],
    );
  }
});

test.run();
