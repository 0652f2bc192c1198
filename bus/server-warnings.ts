import type { NatsSession } from './link.ts';
import { probeAnswerSubject, probeSubject } from './subjects.ts';

const install = 'Run `hushbus nats-config` and restart the servers together on the files it writes';
const noLogins = `NATS asks for no login, so any program that reaches it can delete the log or speak on any subject. ${install}.`;
const sharedAccount = `Any login to NATS can delete the log or speak on another's subjects, because the server's files are of an old kind. ${install}, or restart \`hushbus up\` if it runs the server.`;

/** What is unsafe about the server's files. Throws if the connection breaks first. */
export async function warningsAbout({ nats }: NatsSession, name: string): Promise<string[]> {
  if (!nats.info?.auth_required) return [noLogins];

  const answers = nats.subscribe(probeAnswerSubject(name), { callback() {} });
  nats.publish(probeSubject);
  // The server works through a connection's messages in order, so any answer comes before this.
  await nats.flush();
  answers.unsubscribe();
  return answers.getReceived() > 0 ? [] : [sharedAccount];
}
