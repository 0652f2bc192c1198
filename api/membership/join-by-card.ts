import { join } from 'node:path';
import { writePrivate } from '../../bus/files/atomic-file.ts';
import { cardsIn } from '../../config/card.ts';
import { loadConfig } from '../../config/config.ts';
import { readInvitation } from '../../config/invitation.ts';
import { caFileName, configText, type OtherServers } from '../../config/template.ts';
import { sameBytes, toHex } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { readFounding, settingsIn } from '../../domain/deployment/founding.ts';
import { usable } from '../../domain/deployment/shared-settings.ts';
import { HushbusError } from '../../domain/errors.ts';
import { membersIn } from '../../domain/log/roster.ts';
import { isMiscopied, pastedValue } from '../../domain/pasted.ts';
import { describeOperators, sharedKeysOf } from '../../domain/report/operators.ts';
import { listed } from '../../domain/text.ts';
import { holdingFolder } from '../calling/folder-lock.ts';
import type { Caller } from '../calling/requests.ts';
import { refuseExisting } from './founding.ts';

/** Ties the actors of a folder to the deployment with this id. */
export async function joinDeployment({ dir, observer }: Caller, file: string, id: string) {
  const { founding, urls, routes = [], ca, maxFileStore } = readInvitation(file);
  const deployment = native.hash('sha256', founding);
  const mistake = checkId(id, toHex(deployment), file);
  if (mistake) throw new HushbusError(mistake);
  const { roster } = readFounding(native, founding);
  if (dir.localActors().length === 0) {
    throw new HushbusError(
      `there is no actor in ${dir.root}. Run \`hushbus keygen\` first.`,
      'usage',
    );
  }
  if (dir.hasDeployment() && sameBytes(loadConfig(dir).deployment, deployment)) {
    return observer?.notice(
      `This folder has already joined that deployment, so ${dir.config} is left as it is.`,
    );
  }
  refuseExisting(dir);

  await holdingFolder(dir, {}, async () => {
    if (ca) writePrivate(join(dir.root, caFileName), ca);
    adoptFounding({ dir, observer }, founding, {
      urls,
      routes,
      hasCa: ca !== undefined,
      maxFileStore,
    });
  });

  for (const { member } of cardsIn(dir)) {
    const founder = roster.get(member.name);
    const keys = (card: typeof member) => Buffer.concat([card.key, card.operatorKey ?? card.key]);
    if (founder && sameBytes(keys(founder), keys(member))) continue;
    observer?.notice(
      `The deployment was not founded with this card of ${member.name}: it takes part only once admitted.`,
    );
  }
}

/** Writes the founding event, once it is trusted, and a hushbus.toml with the founder's settings. */
export function adoptFounding(
  { dir, observer }: Omit<Caller, 'timeout'>,
  founding: Uint8Array,
  nats: OtherServers,
): void {
  const { roster, sharing } = readFounding(native, founding);
  const settings = usable(settingsIn(founding));
  const deployment = native.hash('sha256', founding);
  writePrivate(dir.founding, founding);
  writePrivate(dir.config, configText({ deployment, trial: false, nats, ...settings }));

  const clients = membersIn(roster, 'client').map(({ name }) => name);
  observer?.notice(
    `Joined. The founding clients are ${listed(clients)}, of which ${sharing.threshold} recover a secret.`,
  );
  const shared = sharedKeysOf([...roster.values()]);
  if (shared.length > 0)
    observer?.notice(describeOperators(clients.length, sharing.threshold, shared));
  if (settings.exitAllow?.length && dir.localActorsIn('mix').length > 0) {
    observer?.notice(
      `The founder lets the cascade's exit reach ${listed(settings.exitAllow)}. That is cascade.exit_allow in ${dir.config}.`,
    );
  }
}

/** It never gives the invitation's own id, which must come by another way. */
function checkId(text: string, deployment: string, file: string): string | undefined {
  const id = pastedValue(text, /^[0-9a-f]{64}$/);
  if (id === deployment) return undefined;

  const mismatch = `${file} is not for the deployment with that id`;
  const again = 'Ask its founder to send it again.';
  if (!id) return `${mismatch}: an id is 64 hexadecimal digits. ${again}`;
  if (isMiscopied(id, deployment)) return `${mismatch}: a few digits were miscopied. ${again}`;
  return `${mismatch}. Check both with its founder.`;
}
