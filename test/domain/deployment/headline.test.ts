import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { headlineOf } from '../../../domain/report/headline.ts';

test('each finding leads until it is mended, in the order in which one explains the next', () => {
  const conditions = ['valid', 'valid', 'offline'];
  const findings = {
    alarms: ['theft'],
    cutOff: 'cut off',
    causes: ['server'],
    troubles: ['clock'],
  };
  const mends = [
    () => findings.alarms.pop(),
    () => (findings.cutOff = undefined),
    () => findings.causes.pop(),
    () => conditions.fill('valid'),
    () => findings.troubles.pop(),
    () => {},
  ];
  const headlines = mends.map((mend) => {
    const { tone, text } = headlineOf(2, conditions, findings);
    mend();
    return `${tone} ${text}`;
  });
  assert.equal(headlines, [
    'bad ALARM: theft',
    'quiet cut off',
    'warn server',
    'warn 2 of 3 clients are valid: no more can be lost.',
    'warn clock',
    'good All 3 clients are valid: 1 more client can be lost.',
  ]);
});

test.run();
