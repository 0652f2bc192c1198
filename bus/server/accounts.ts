// NATS does not check a reply subject, or where a consumer delivers, against a login's permissions.
// It does keep them inside an account. So each login has an account to itself, which imports only
// what the login may do: whatever it has the server send, it could have sent itself.

import { cutterUser } from '../cutting.ts';
import {
  apiPrefix,
  auditorName,
  createRequest,
  inboxPrefix,
  livePrefix,
  logSubject,
  probeAnswerSubject,
  probeSubject,
  pullSubject,
  readingRequests,
  restoreSubject,
  streamSubjects,
} from '../subjects.ts';
import { accountAt, type Holders } from './account-numbers.ts';

/** Holds the stream. NATS lets no file configure its global account, so that one cannot export. */
export const logAccount = 'log';

/** Passes live messages on. Kept apart from the stream, so that no consumer can deliver to them. */
const liveAccount = 'live';

/**
 * A live message has one prefix on its way into that account and another on its way out. Under one
 * name throughout, the server would refuse the imports as a cycle.
 */
const outPrefix = 'hushbus.out';
const inPrefix = 'hushbus.in';

/**
 * Room for 1,000 members, each with a few consumers that it left behind on broken connections. NATS
 * has no limit for each login, and leaves push consumers marked `direct` out of this one.
 */
const maxConsumers = 4096;

/** The server answers `$JS.API` itself in every account, so requests are mapped to this prefix. */
const importPrefix = 'hushbus.api';

const sentBy = (name: string, prefix = livePrefix) => `${prefix}.${name}.>`;
const sentTo = (name: string, prefix = livePrefix) => `${prefix}.*.${name}.>`;

/** The `accounts` block of a server's file, for each name's public nkey. */
export function accountsFor(
  holders: Holders,
  users: ReadonlyMap<string, string>,
  streamMakers: ReadonlySet<string>,
  cutter?: string,
) {
  const logins = holders.map((name, index) => {
    const nkey = name && users.get(name);
    return [
      accountAt(index),
      nkey ? loginAccount(name, nkey, streamMakers.has(name)) : {},
    ] as const;
  });
  const addressees = holders.flatMap((name, index) => {
    if (!name || name === auditorName) return [];
    return [{ service: { account: accountAt(index), subject: sentTo(name, inPrefix) } }];
  });
  const requests = [createRequest, ...readingRequests];

  return {
    [logAccount]: {
      ...(cutter && { users: [cutterUser(cutter)] }),
      jetstream: { max_streams: 1, max_consumers: maxConsumers },
      exports: [
        { service: streamSubjects },
        { service: pullSubject('*'), response_type: 'stream' },
        ...requests.map((request) => ({ service: `${apiPrefix}.${request}` })),
      ],
    },
    // Every step is a service, since the server does not pass a service's messages on as a stream.
    [liveAccount]: {
      exports: [{ service: `${outPrefix}.>` }],
      mappings: { [`${outPrefix}.>`]: `${inPrefix}.>` },
      imports: addressees,
    },
    ...Object.fromEntries(logins),
  };
}

/**
 * No member may delete, purge or alter the stream. None may list consumers either, so one reader
 * cannot learn the random name of another's and interfere with it.
 */
function loginAccount(name: string, nkey: string, makesStream: boolean) {
  const isActor = name !== auditorName;
  const stored = [pullSubject('*'), ...(isActor ? [logSubject(name), restoreSubject(name)] : [])];
  const sent = isActor ? [sentBy(name, outPrefix)] : [];
  const heard = isActor ? [sentTo(name)] : [];

  // Any login may ask for the stream to be made, since a refusal would fill the server's log.
  // Without the import, nobody answers.
  const asked = [createRequest, ...readingRequests];
  const answered = makesStream ? asked : readingRequests;
  const imported = (request: string) => `${importPrefix}.${request}`;
  const mappings = asked.map((request) => {
    return [`${apiPrefix}.${request}`, imported(request).replace('*', '$1')] as const;
  });

  // Permissions apply to a subject after it is mapped.
  const permissions = {
    publish: [...stored, ...sent, ...asked.map(imported), probeAnswerSubject(name)],
    subscribe: [`${inboxPrefix(name)}.>`, ...heard],
  };
  return {
    users: [{ nkey, permissions }],
    mappings: {
      ...Object.fromEntries(mappings),
      [sentBy(name)]: sentBy(name, outPrefix),
      [sentTo(name, inPrefix)]: sentTo(name).replace('*', '$1'),
      [probeSubject]: probeAnswerSubject(name),
    },
    exports: isActor ? [{ service: sentTo(name, inPrefix) }] : [],
    imports: [
      ...answered.map((request) => ({
        service: { account: logAccount, subject: `${apiPrefix}.${request}` },
        to: imported(request),
      })),
      ...stored.map((subject) => ({ service: { account: logAccount, subject } })),
      ...sent.map((subject) => ({ service: { account: liveAccount, subject } })),
    ],
  };
}
