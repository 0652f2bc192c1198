// What a member can do when the bus does not let it in.

import { hostOf } from '../../config/bus-address.ts';
import { loadConfig } from '../../config/config.ts';
import type { Folder } from '../../config/folder.ts';
import type { FailureCode } from '../../domain/errors.ts';

/** A certificate whose only fault is its dates is the host's own, so the bus has not moved. */
export function ifMoved(code: FailureCode | undefined): string | undefined {
  if (code === 'wrong-dates') return undefined;
  return 'If the bus has moved, run `hushbus join` with the token from `hushbus host`.';
}

/** Only for a bus that a member hosts, since its logins follow the log and it can move. */
export function adviceOnBus(dir: Folder, code: FailureCode): string | undefined {
  const config = loadConfig(dir);
  if (!hostOf(config)) return undefined;
  if (code === 'shut-out') {
    return 'Either the operators have not yet approved this member, or it was removed or given new keys.';
  }
  return config.nats.listen ? undefined : ifMoved(code);
}
