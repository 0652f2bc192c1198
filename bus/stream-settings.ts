// Asking for a stream that exists changes nothing, so whoever made it first chose its settings.
import { isDeepStrictEqual } from 'node:util';
import { StorageType, type StreamConfig } from 'nats';
import { HushbusError } from '../domain/errors.ts';
import { listed } from '../domain/text.ts';
import { streamName, streamSubjects } from './subjects.ts';

/** The stream could lose or refuse records, or send them where they do not belong. */
export class StreamSettingsError extends HushbusError {
  constructor(readonly settings: readonly string[]) {
    super(
      `the stream ${streamName} on NATS cannot keep the log: ${listed(settings)}. Restart \`hushbus up\`, or start each server on an empty data folder. The actors then restore the log from their copies.`,
    );
  }
}

/**
 * Left to itself, NATS limits its store to three quarters of what is free as it starts, and counts
 * what it already holds against that. With this limit, only the disk bounds the log.
 */
export const unlimitedStore = '1000TB';

export const streamSettings = {
  name: streamName,
  subjects: [streamSubjects],
  storage: StorageType.File,
  deny_delete: true,
  deny_purge: true,
};

/** What each must be if the server reports it. Older servers know only some of them. */
const defaults = {
  retention: 'limits',
  storage: StorageType.File,
  max_msgs: -1,
  max_msgs_per_subject: -1,
  max_bytes: -1,
  max_msg_size: -1,
  max_consumers: -1,
  max_age: 0,
  first_seq: 0,
  sealed: false,
  no_ack: false,
  allow_rollup_hdrs: false,
  allow_msg_ttl: false,
  allow_msg_counter: false,
  allow_msg_schedules: false,
  persist_mode: 'default',
  consumer_limits: {},
  sources: [],
  mirror: undefined,
  republish: undefined,
  subject_transform: undefined,
};

/** The value comes from whoever made the stream, so only a plain one is shown. */
const plainValue = /^[\w"[\],.>*-]{1,60}$/;

/** A clause for each setting that is not as the log needs it, such as "max_msgs is 20". */
export function badSettingsOf(config: Partial<StreamConfig>): string[] {
  const actual = new Map<string, unknown>(Object.entries({ ...defaults, ...config }));

  return Object.entries({ ...defaults, ...streamSettings })
    .filter(([setting, needed]) => !isDeepStrictEqual(actual.get(setting), needed))
    .map(([setting]) => {
      const value = JSON.stringify(actual.get(setting)) ?? 'missing';
      return `${setting} is ${plainValue.test(value) ? value : 'set'}`;
    });
}
