// What the log says of who may connect, as this machine knows it, whether or not the bus is up.
import { join } from 'node:path';
import { call } from '../../actors/host/control/client.ts';
import { loadConfig } from '../../config/config.ts';
import type { Folder } from '../../config/folder.ts';
import { loadFounding } from '../../config/founding-file.ts';
import { recordFile } from '../../config/record-file.ts';
import { noLogins } from '../../config/server-logins.ts';
import { native } from '../../domain/crypto/native.ts';
import { readFounding } from '../../domain/deployment/founding.ts';
import { type Logins, loginsIn, loginsSchema } from '../../domain/governance/logins.ts';
import type { Caller } from '../calling/requests.ts';
import { foldCopy } from '../offline/copies/fold.ts';
import { Sources } from '../offline/copies/sources.ts';

const keptFile = recordFile(
  'logins',
  loginsSchema,
  'Run `hushbus host HOST:PORT` to write it again.',
);
const askMs = 2000;

/** From a running actor that is up to date, and otherwise from the longest copy of the log here. */
export async function currentLogins({ dir, observer }: Caller): Promise<Logins> {
  const asked = dir
    .localActors()
    .map((name) => call({ name, socket: dir.socket(name) }, 'logins', '', { timeoutMs: askMs }));
  const live = await Promise.any(asked).catch(() => undefined);
  if (live) return live;

  const sources = new Sources();
  try {
    sources.add(dir.root);
    const [longest] = sources.logs.toSorted((a, b) => b.size - a.size);
    const folding = { junk: 'skip', see() {}, progress: observer?.progress } as const;
    const { replay } = longest ? await foldCopy(longest, folding) : {};
    return replay ? loginsIn(replay.state) : foundingLogins(dir);
  } finally {
    sources.close();
  }
}

/** A host's server starts before any actor can read the log, so it starts from these. */
export function keptLogins(dir: Folder): Logins {
  return (
    keptFile.read(join(dir.host, 'logins')) ??
    (dir.hasDeployment() ? foundingLogins(dir) : noLogins)
  );
}

export function keepLogins(dir: Folder, logins: Logins): void {
  keptFile.write(join(dir.host, 'logins'), logins);
}

export function foundingLogins(dir: Folder): Logins {
  return loginsIn(readFounding(native, loadFounding(dir, loadConfig(dir))));
}
