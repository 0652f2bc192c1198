import { HushbusError } from '../domain/errors.ts';
import { quoted } from '../domain/text.ts';

export const streamName = 'HUSHBUS';
export const streamSubjects = 'hushbus.log.>';

/** The name under which the log is read by those who may not write to it. */
export const auditorName = 'auditor';

const namePattern = /^[a-z][a-z0-9-]{0,31}$/;
const topicPattern = /^[\w-]+(\.[\w-]+)*$/;

export const logSubject = (sender: string) => `hushbus.log.${checkedName(sender)}`;
export const restoreSubject = (sender: string) => `${logSubject(sender)}.restore`;
export const inboxPrefix = (name: string) => `hushbus.inbox.${checkedName(name)}`;
export const pullSubject = (consumer: string) =>
  `$JS.API.CONSUMER.MSG.NEXT.${streamName}.${consumer}`;

export function isRestoreSubject(subject: string): boolean {
  return subject.split('.')[3] === 'restore';
}

/** With no `from`, the pattern that matches every sender. */
export function liveSubject(from: string | undefined, to: string, topic: string): string {
  if (!topicPattern.test(topic)) throw new HushbusError(`${quoted(topic)} is not a topic`);
  return `hushbus.live.${from === undefined ? '*' : checkedName(from)}.${checkedName(to)}.${topic}`;
}

export function liveSender(subject: string): string {
  return subject.split('.', 3)[2] ?? '';
}

export interface Permissions {
  readonly publish: readonly string[];
  readonly subscribe: readonly string[];
}

/**
 * All that a name may do. Nobody may delete, purge or alter the stream. Nobody may list consumers
 * either, so one reader cannot learn the random name of another's and interfere with it.
 */
export function permissionsOf(name: string): Permissions {
  const reading = [
    `$JS.API.STREAM.INFO.${streamName}`,
    `$JS.API.CONSUMER.CREATE.${streamName}.*`,
    `$JS.API.CONSUMER.DELETE.${streamName}.*`,
    pullSubject('*'),
  ];
  const inbox = `${inboxPrefix(name)}.>`;
  if (name === auditorName) return { publish: reading, subscribe: [inbox] };

  return {
    publish: [
      logSubject(name),
      restoreSubject(name),
      `hushbus.live.${name}.>`,
      `$JS.API.STREAM.CREATE.${streamName}`,
      ...reading,
    ],
    subscribe: [inbox, `hushbus.live.*.${name}.>`],
  };
}

/** The NATS client lets spaces and wildcards through, so names are checked here. */
function checkedName(name: string): string {
  if (!namePattern.test(name)) throw new HushbusError(`${quoted(name)} is not an actor's name`);
  return name;
}
