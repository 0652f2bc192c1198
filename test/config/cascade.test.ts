import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { cascadeTable, cascadeText } from '../../config/cascade.ts';
import { readToml, strictTable } from '../../config/toml/toml.ts';
import { profiles } from '../../domain/cascade/settings.ts';
import { scratchFolder } from '../support/scratch.ts';

const file = join(scratchFolder(), 'hushbus.toml');

function read(text) {
  writeFileSync(file, text.startsWith('[') ? text : `[cascade]\n${text}`);
  return readToml(file, strictTable({ cascade: cascadeTable })).cascade;
}

test('what init writes reads back as the interactive profile', () => {
  const cascade = read(cascadeText({ socksPort: 1080, exitAllow: ['10.0.0.0/8'] }));
  assert.equal(cascade.settings, profiles.interactive);
  assert.equal([cascade.socks_port, cascade.exit_allow], [[1080], ['10.0.0.0/8']]);
  assert.equal(read('profile = "cautious"').settings, profiles.cautious);
});

test('a key replaces its setting, and the cautious profile stays fixed', () => {
  const { settings } = read('g = 0.25\nminUsers = 3\nreaction_time = "0ms"');
  assert.equal([settings.g, settings.minUsers, settings.reactionMs], [0.25, 3, 0]);

  const fixed = read(
    'profile = "cautious"\nreply_timeout = "2s"\nmax_reply_length = 2050',
  ).settings;
  assert.equal([fixed.replyTimeoutMs, fixed.idleTimeoutMs], [2000, 2000]);
  assert.equal([fixed.minReplyLength, fixed.maxReplyLength], [2048, 2048]);
  assert.ok(fixed.stallMs > 2 * fixed.replyTimeoutMs);
});

test('pipeline_depth, if given, is also the most rounds in flight on a long path', () => {
  const { pipelineDepth, maxDepth } = read('pipeline_depth = 2').settings;
  assert.equal([pipelineDepth, maxDepth], [2, 2]);
});

test('a bad setting is refused by name', () => {
  const mistakes = {
    'g = 1.5': /cascade.g must be a number from 0 to 1/,
    'exit_allow = "10/8"': /cascade.exit_allow.0 must be an address range/,
    'upstream = "ftp://proxy"': /cascade.upstream must be a URL/,
    'profile = "fast"': /"interactive" or "cautious"/,
    'min_reply_length = 4096\nmax_reply_length = 1024': /must be no more than max_reply_length/,
    'min_reply_length = 65536': /cascade.max_channels must be such that/,
    'standing_channels = 40': /at most half of max_channels_per_user/,
  };
  for (const [text, cause] of Object.entries(mistakes)) assert.throws(() => read(text), cause);
});

test.run();
