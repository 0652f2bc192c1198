// What a member can do when the bus does not let it in.
import { hostOf } from '../../config/bus-address.ts';
import { loadConfig } from '../../config/config.ts';
import type { Folder } from '../../config/folder.ts';

export const ifMoved =
  'If the bus has moved, run `hushbus join` with the token from `hushbus host`.';

/** Only for a bus that a member hosts, since its logins follow the log and it can move. */
export function adviceOnBus(dir: Folder, failure: string): string | undefined {
  const config = loadConfig(dir);
  if (!hostOf(config)) return undefined;
  if (failure.includes('does not accept the nkey')) {
    return 'Either the operators have not yet approved this member, or it was removed or given new keys.';
  }
  return config.nats.listen ? undefined : ifMoved;
}
