// Cutting the old part off the stream. The stream denies purges, and NATS lets nobody take that back.
// So a login that only the server's keeper has lowers the limit on messages, and lifts it again.

import { NatsLink, type NatsLinkOptions } from './link.ts';
import { askJetStream } from './stream.ts';
import { apiPrefix, inboxPrefix, streamName } from './subjects.ts';

const name = 'log-cutter';

/** The user in a server's file, for the account that holds the stream. */
export function cutterUser(nkey: string) {
  const publish = ['INFO', 'UPDATE'].map((verb) => `${apiPrefix}.STREAM.${verb}.${streamName}`);
  return { nkey, permissions: { publish, subscribe: [`${inboxPrefix(name)}.>`] } };
}

/**
 * Drops the messages before `sequence`, and gives their number. It also lifts a limit that an
 * interrupted cut has left. Each message that is stored during the cut drops one more.
 */
export async function cutStream(
  connection: Omit<NatsLinkOptions, 'name'>,
  sequence: number,
  timeoutMs: number,
): Promise<number> {
  const link = new NatsLink({ ...connection, name }, () => {});
  try {
    const session = await link.connected(timeoutMs);
    const limitTo = (max_msgs: number) =>
      askJetStream(session, ({ streams }) => streams.update(streamName, { max_msgs }));
    const { state, config } = await askJetStream(session, ({ streams }) =>
      streams.info(streamName),
    );

    if (sequence <= state.first_seq || sequence > state.last_seq) {
      if (config.max_msgs !== -1) await limitTo(-1);
      return 0;
    }
    await limitTo(state.last_seq - sequence + 1).finally(() => limitTo(-1));
    return sequence - state.first_seq;
  } finally {
    await link.close();
  }
}
