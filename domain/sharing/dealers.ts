// Who may deal: the dealer, and each user whom the operators allow. Such a user adds secrets of its
// own, and has no say over another's.

import type { Member } from '../log/roster.ts';
import { type Refusal, refused } from '../log/rule.ts';
import { quoted } from '../text.ts';
import { maxSecretsOfUser } from './limits.ts';
import type { SharingState } from './state.ts';

export function mayDeal({ sharing }: SharingState, { name, role }: Member): boolean {
  return role === 'dealer' || sharing.dealers.includes(name);
}

/** At level 1 no user has a part in a deal, so its event is wrong rather than late. */
export function checkRoleInDeal({ level }: SharingState, { role }: Member): Refusal | undefined {
  return role === 'user' && level < 2 ? refused('a user cannot send it') : undefined;
}

/** Why this member may not deal. `ahead` is how many other secrets come before this in its round. */
export function checkDealer(
  state: SharingState,
  member: Member,
  replaces: number | undefined,
  ahead: number,
): string | undefined {
  const { name, role } = member;
  if (role === 'dealer') return undefined;
  if (!mayDeal(state, member)) {
    return `${name} may not deal. The operators can allow that: hushbus dealers --add ${name}`;
  }

  // Dealing a replacement pushes out any other that awaits approval.
  const old = replaces === undefined ? undefined : state.sharing.secrets.get(replaces);
  if (old) {
    if (old.dealer === name) return undefined;
    return `${quoted(old.name)} was dealt by ${old.dealer}, and a user can replace only its own secrets`;
  }

  let own = ahead;
  for (const each of state.sharing.secrets.values()) {
    if (each.dealer === name && each.replaces === undefined) own++;
  }
  return own < maxSecretsOfUser ? undefined : `a user deals at most ${maxSecretsOfUser} secrets`;
}
