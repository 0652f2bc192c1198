import * as v from 'valibot';
import { isRange } from '../domain/cascade/proxy/exit-policy.ts';
import { isUpstream } from '../domain/cascade/proxy/upstream.ts';
import {
  type CascadeSettings,
  cipherBlockBytes,
  maxBatchCellBytes,
  maxCellBytes,
  maxPipelineDepth,
  minCellBytes,
  profiles,
} from '../domain/cascade/settings.ts';
import { strictTable } from './toml/toml.ts';
import { duration, integer, oneOf, oneOrMore, scalar } from './toml/values.ts';

export const rangeExample = 'an address range such as "10.1.0.0/16" or "::1/128"';

const share = scalar('a number from 0 to 1', (text) => {
  const number = text.trim() === '' ? Number.NaN : Number(text);
  return number >= 0 && number <= 1 ? number : undefined;
});
const cellLength = integer(minCellBytes, maxCellBytes);
const upstream = scalar(
  'a URL such as "socks5://HOST:PORT" or "http://HOST:PORT", with no password',
  (text) => (isUpstream(text) ? text : undefined),
);

const keys = strictTable({
  profile: v.optional(oneOf(['interactive', 'cautious']), 'interactive'),
  socks_port: v.optional(oneOrMore(integer(0, 65_535)), []),
  exit_allow: v.optional(
    oneOrMore(scalar(rangeExample, (text) => (isRange(text) ? text : undefined))),
    [],
  ),
  upstream: v.optional(upstream),
  min_users: v.optional(integer(1, 1000)),
  standing_channels: v.optional(integer(0, 64)),
  connect_timeout: v.optional(duration('100ms', '10m')),
  reaction_time: v.optional(duration('0ms', '10s')),
  reply_timeout: v.optional(duration('1ms', '10s')),
  idle_timeout: v.optional(duration('1ms', '10s')),
  check_interval: v.optional(duration('0ms', '10s')),
  min_reply_length: v.optional(cellLength),
  max_reply_length: v.optional(cellLength),
  min_volume_per_channel: v.optional(integer(1, maxCellBytes)),
  min_filled_channels: v.optional(share),
  g: v.optional(share),
  pipeline_depth: v.optional(integer(1, maxPipelineDepth)),
  late_after: v.optional(duration('10ms', '1m')),
  boundary_every: v.optional(duration('1s', '1d')),
  key_lifetime: v.optional(duration('1s', '1d')),
  max_channels: v.optional(integer(1, 8000)),
  max_channels_per_user: v.optional(integer(2, 8000)),
});

/** The [cascade] table: a profile, and any of its settings replaced. */
export const cascadeTable = v.pipe(
  keys,
  v.transform((file) => ({ ...file, settings: settingsOf(file) })),
  v.forward(
    v.check(
      ({ settings }) => settings.minReplyLength <= settings.maxReplyLength,
      'no more than max_reply_length',
    ),
    ['min_reply_length'],
  ),
  v.forward(
    v.check(
      ({ settings }) => settings.minReplyLength * settings.maxChannels <= maxBatchCellBytes,
      'such that max_channels cells of min_reply_length come to at most 10 MiB',
    ),
    ['max_channels'],
  ),
  v.forward(
    v.check(
      ({ settings }) => 2 * settings.standingChannels <= settings.maxChannelsPerUser,
      'at most half of max_channels_per_user, since a boundary doubles them for a moment',
    ),
    ['standing_channels'],
  ),
);

export interface CascadeChoices {
  readonly socksPort?: number | undefined;
  readonly profile?: 'interactive' | 'cautious' | undefined;
  readonly exitAllow?: readonly string[] | undefined;
}

export function cascadeText({
  socksPort = 0,
  exitAllow = [],
  profile = 'interactive',
}: CascadeChoices): string {
  return `[cascade]
# "interactive" follows the traffic. "cautious" has a fixed round rate and size.
profile = "${profile}"
# The first user's SOCKS5 and CONNECT proxy, on loopback. A list gives a port to each user
# in this folder, in order. With 0 the system picks one, which \`hushbus status\` shows.
socks_port = ${socksPort}
# The exit refuses loopback, private, link-local and its own addresses, except these ranges.
exit_allow = ${JSON.stringify(exitAllow)}
# A user holds its data back while fewer users than this share its channel's cohort.
min_users = 1`;
}

function settingsOf(file: v.InferOutput<typeof keys>): CascadeSettings {
  const base = profiles[file.profile];
  const isFixed = base.replyTimeoutMs === base.idleTimeoutMs;
  const replyTimeoutMs = file.reply_timeout ?? base.replyTimeoutMs;
  const idleTimeoutMs = Math.max(
    file.idle_timeout ?? (isFixed ? 0 : base.idleTimeoutMs),
    replyTimeoutMs,
  );
  const maxReplyLength = inBlocks(file.max_reply_length ?? base.maxReplyLength);
  const smallest = isFixed ? maxReplyLength : Math.min(base.minReplyLength, maxReplyLength);
  const reactionMs = file.reaction_time ?? base.reactionMs;
  const checkIntervalMs = file.check_interval ?? base.checkIntervalMs;
  // The waits that detect faults grow with the waits that are meant.
  const lateMs = (file.late_after ?? base.lateMs - base.reactionMs) + reactionMs;
  const roundMs = lateMs + idleTimeoutMs + checkIntervalMs;

  return {
    ...base,
    replyTimeoutMs,
    idleTimeoutMs,
    checkIntervalMs,
    reactionMs,
    lateMs,
    stallMs: Math.max(base.stallMs, 4 * roundMs),
    maxReplyLength,
    minReplyLength: inBlocks(file.min_reply_length ?? smallest),
    minVolumePerChannel: file.min_volume_per_channel ?? base.minVolumePerChannel,
    minFilledChannels: file.min_filled_channels ?? base.minFilledChannels,
    g: file.g ?? base.g,
    pipelineDepth: file.pipeline_depth ?? base.pipelineDepth,
    maxDepth: file.pipeline_depth ?? base.maxDepth,
    boundaryMs: file.boundary_every ?? base.boundaryMs,
    keyLifetimeMs: file.key_lifetime ?? base.keyLifetimeMs,
    maxChannels: file.max_channels ?? base.maxChannels,
    maxChannelsPerUser: file.max_channels_per_user ?? base.maxChannelsPerUser,
    standingChannels: file.standing_channels ?? base.standingChannels,
    minUsers: file.min_users ?? base.minUsers,
    connectTimeoutMs: file.connect_timeout ?? base.connectTimeoutMs,
  };
}

function inBlocks(bytes: number): number {
  return bytes - (bytes % cipherBlockBytes);
}
