import { existsSync } from 'node:fs';
import { allRoles, askingRoles, type Caller, localActors } from '../calling/requests.ts';

/** The local actors through which a proposal can go. A mix or a dashboard can carry an operator's. */
export function proposersIn({ dir }: Caller, except?: string): string[] {
  const canCarryOnly = dir.hasDeployment() && dir.localActorsIn(...askingRoles).length === 0;
  const names = localActors(
    dir,
    canCarryOnly && existsSync(dir.operators) ? allRoles : askingRoles,
  );
  return names.length > 1 ? names.filter((name) => name !== except) : names;
}
